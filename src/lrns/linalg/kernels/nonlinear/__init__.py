"""The kernels that only nonlinear problems use, and so compile."""
