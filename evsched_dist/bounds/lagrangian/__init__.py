"""The Lagrangian bound, in which each vehicle chooses its start alone."""
