"""This package holds the numerics that know no differential equation.

They are sparse patterns and factors, compiled kernels, the compression of matrices, and threads.
"""
