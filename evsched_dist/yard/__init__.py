"""The search and the bound for a yard: constant power, with chargers that differ or a crew."""
