"""The tables as they stand after the last migration."""
