"""Setting a site up: `init`, `check` and `test`."""
