"""What a run works with: the DuckDB warehouse, the archive of inputs and the compute pool."""
