"""The face that VENs see: OpenADR 2.0b over simple HTTP, pulled."""
