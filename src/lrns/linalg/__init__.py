"""Numerics that know no differential equation: sparse patterns and factors, compiled kernels, compression, threads."""
