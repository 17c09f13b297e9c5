"""Modes that the VEN chooses itself: from prices, load dispatch and its demand limit."""
