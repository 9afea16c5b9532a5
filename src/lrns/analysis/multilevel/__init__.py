"""Multilevel sampling: many draws on coarse meshes and steps, and a few on finer ones that correct them (Giles, 2008).

With u_0 the solution on the coarsest level and u_L that of the problem as stated,

    E u_L = E u_0 + sum over l of E (u_l - u_(l-1)),

and likewise for the variance. Each term has replicated Sobol draws of its own, which both of its levels solve.
"""
