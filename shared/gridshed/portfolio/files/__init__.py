"""Readers of a portfolio's tables. A bad row is named and left out, and the others are read."""
