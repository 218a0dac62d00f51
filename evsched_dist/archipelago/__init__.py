"""Many islands: the ring, the stop criteria, the coordinator and its backends."""
