"""The Dantzig-Wolfe bound, in which each subline chooses a whole chain of vehicles."""
