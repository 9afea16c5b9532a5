"""Meeting a tolerance: exact pilot solves, error estimates, the fitted basis and the choice of method."""
