"""Fewer draws for smooth problems: the interpolant on a sparse grid as a control variate.

    mean of u = exact mean of the interpolant p + mean over the draws of u - p

This is unbiased whatever the grid, and the replicates' scatter of u - p gives its error. The draws and their tally are
those of a Sobol run, which the grid corrects afterwards.
"""
