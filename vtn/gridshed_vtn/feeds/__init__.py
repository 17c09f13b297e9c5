"""Fetching prices from folders and URLs."""
