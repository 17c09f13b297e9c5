"""The portfolio of buildings."""
