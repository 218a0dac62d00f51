"""A quicker annealer for problems in which no subline is ever idle between two charges."""
