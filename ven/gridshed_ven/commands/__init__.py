"""The commands that run the VEN, opt, and look into it."""
