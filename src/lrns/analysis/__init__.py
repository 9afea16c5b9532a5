"""What follows from many draws: the one pipeline from a problem to its result, and the runs that are built on it."""
