"""What is random, and how it is drawn: covariance kernels, their expansions, the samplers and the draws of a run."""
