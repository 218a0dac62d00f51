"""What all kernels stand on: the problem in ticks, the load profile, compiling and randomness."""
