"""Running simulators: executors, the seed of each run, and the journal."""
