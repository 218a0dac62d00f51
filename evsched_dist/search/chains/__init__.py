"""A schedule as one chain for each subline, and the search that anneals it."""
