"""Organisations and their buildings."""
