"""One island and the lower bound. Compiled with Numba; knows nothing of Ray or files."""
