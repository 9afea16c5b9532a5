"""Mean, variance and optimal control of diffusion with a random coefficient."""
