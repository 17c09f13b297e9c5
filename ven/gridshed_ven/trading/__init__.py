"""The facility's service interface to a transactive market."""
