"""Compiled kernels that carry one draw in each SIMD lane."""
