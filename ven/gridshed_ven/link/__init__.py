"""The link to the VTN: OpenADR 2.0a and 2.0b over simple HTTP, pulled or pushed."""
