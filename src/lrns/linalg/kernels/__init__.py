"""These compiled kernels work on W draws at once, with one draw in each lane of the CPU's vector (SIMD) registers.

A block is an array whose last axis has length W and runs over those draws.
"""
