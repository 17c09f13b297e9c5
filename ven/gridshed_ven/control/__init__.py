"""Turning events into a mode, and a mode into writes that can always be undone."""
