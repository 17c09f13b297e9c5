"""The local web panel."""
