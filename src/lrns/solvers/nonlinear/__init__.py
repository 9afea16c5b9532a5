"""The solver of nonlinear problems: in each step, an accelerated iteration on a factor that is seldom renewed."""
