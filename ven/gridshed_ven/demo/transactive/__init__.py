"""`gridshed transactive demo`."""
