"""Many simulated VENs in one process, for benchmarks and rehearsals. Start at `run.Fleet`."""
