"""The bound for parallel machines, with a price for each unit of time."""
