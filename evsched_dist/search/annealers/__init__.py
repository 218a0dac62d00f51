"""The local search of a memetic island, one for each way of holding a plan."""
