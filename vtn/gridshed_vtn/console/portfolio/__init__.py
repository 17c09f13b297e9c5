"""The pages of the portfolio of buildings."""
