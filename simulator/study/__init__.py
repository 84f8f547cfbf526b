"""The scenario schema, sweeps, chunks and executors."""
