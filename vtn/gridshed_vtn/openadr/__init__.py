"""The face that VENs see: OpenADR 2.0b and 2.0a over simple HTTP, pulled and pushed."""
