"""Organisations, their buildings, and how those fare."""
