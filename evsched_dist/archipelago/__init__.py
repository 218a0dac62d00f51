"""Many islands: their topology, the stop criteria, the coordinator and checkpoints."""
