"""The VTN: the server that a utility runs."""
