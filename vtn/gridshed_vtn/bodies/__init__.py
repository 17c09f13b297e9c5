"""What users send, checked alike for the API and for the console's forms."""
