"""Generated days, batches, their statistics, and simulation."""
