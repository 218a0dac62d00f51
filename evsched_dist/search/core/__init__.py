"""What the search's kernels stand on: the problem in ticks, its cost and the load profile."""
