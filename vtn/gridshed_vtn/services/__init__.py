"""The use cases. Each takes a `Transaction` first, and is run with `Vtn.run`."""
