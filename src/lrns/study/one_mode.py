"""This module solves the paper's control problem at sigma = 0 without finite elements, to check its objective values.

Initial state and target are multiples of sin(2 pi x) sin(pi y), an eigenfunction of the Laplacian. So is the optimal
control, and (4.15)-(4.16) become a least-squares problem in its L amplitudes.
"""

import numpy as np
import scipy.linalg as la
from scipy.optimize import brentq

EIGENVALUE = 5 * np.pi**2
SQUARED_NORM = 1 / 4


def objectives(beta: float, steps: int) -> tuple[float, float]:
    """Return the objective J with no control, and its minimum, for the penalty ``beta``.

    Time runs from 0 to 1 in ``steps`` steps of backward Euler.
    """
    step, levels = 1 / steps, np.arange(1, steps + 1)
    decay = (1 + step * EIGENVALUE) ** -levels.astype(float)
    response = step * np.tril(la.toeplitz(decay))
    misfit = decay - np.exp(-np.pi * step * levels)
    control = la.solve(response.T @ response + beta * np.eye(steps), -response.T @ misfit)
    weight = SQUARED_NORM * step / 2
    return weight * np.sum(misfit**2), weight * (np.sum((misfit + response @ control) ** 2) + beta * np.sum(control**2))


def beta_for_ratio(ratio: float, steps: int) -> float:
    """Find the penalty beta at which the least objective is the share ``ratio`` of the objective with no control."""

    def excess(exponent: float) -> float:
        initial, final = objectives(10**exponent, steps)
        return final / initial - ratio

    return 10 ** brentq(excess, -12, 3)
