"""Generated days, batches, their tables, and simulation."""
