"""The terms of the equations that are not linear in the solution: k(u), c(u) and radiation."""
