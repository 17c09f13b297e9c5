"""The VEN: the gateway that a building runs."""
