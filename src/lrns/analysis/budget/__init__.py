"""How wrong is the answer? The errors that the mesh, the time step, the truncation, the sampling and the solver leave.

The first three come from a few draws that are solved at several resolutions. ``variants`` solves them, ``convergence``
and ``truncation`` turn the differences into errors, ``survey`` decides which comparisons a run can afford, and
``statement`` adds the errors up and puts them into the result.
"""
