"""What the VEN is doing, for the commands and the panel to show."""
