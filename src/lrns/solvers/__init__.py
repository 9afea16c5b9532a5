"""The solution of one draw: the methods, the solvers that they set up, and the time stepping that uses them.

A *method* is what the user names in ``solver.method``. It is listed in ``registry``, and makes a *plan* for a run. The
plan's *block solver* inverts K + K_m for a few draws at once, which is all that the *stepper* needs.
"""
