"""Coarser meshes for a problem, and the matrices that carry nodal values between them and the problem's own.

A coarse mesh need not be nested in the fine one, nor have quite its shape. It serves as a cheap likeness, whose errors
multilevel sampling takes out.
"""
