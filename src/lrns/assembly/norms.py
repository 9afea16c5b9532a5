"""Errors are stated in one norm: that of L2(0,T; L2) over time and space, or of L2 if the problem is steady.

The integral over time is the sum over steps 1 to L of (4.15), each weighted by its length.
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble

UNIFORM = 1e-9
ROWS_AT_ONCE = 16


def norm(ensemble: Ensemble, field: FloatArray, shares: FloatArray | None = None) -> float:
    """Compute the norm of a field that has a row per step and a column per node, scaled as if T were 1.

        norm^2 = mean over the rows u of u . (ensemble.gram @ u)

    The initial row is left out when the field has one for every step. The mean is weighted by ``shares``, which by
    default are the lengths of the steps if the field has them all, and equal if it has only some.
    """
    rows, shares = _stepped(ensemble, field, shares)
    return _norm_about(ensemble, rows, shares, 0.0)


def over_time(ensemble: Ensemble, squares: FloatArray) -> float:
    """Compute the same norm from the square of each row's norm in space."""
    rows, shares = _stepped(ensemble, squares, None)
    return float(np.sqrt(max(float(np.average(rows, weights=shares)), 0.0)))


def variation(ensemble: Ensemble, field: FloatArray, shares: FloatArray | None = None) -> float:
    """Compute the size against which a field's errors are measured: its norm, less its average over space and time.

    No other constant gives a smaller norm, and none that is added to the field changes it. A field that is uniform but
    for rounding gets a small share of its own norm, so that rounding is not measured against rounding.
    """
    rows, shares = _stepped(ensemble, field, shares)
    weights = ensemble.gram.sum(axis=0)
    average = np.average(rows @ weights, weights=shares) / weights.sum()
    return max(_norm_about(ensemble, rows, shares, average), UNIFORM * abs(average) * float(np.sqrt(weights.sum())))


def _norm_about(ensemble: Ensemble, rows: FloatArray, shares: FloatArray, value: float) -> float:
    """The norm of the rows less a constant, a few rows at a time so that they stay in the cache."""
    square = 0.0
    for first in range(0, len(rows), ROWS_AT_ONCE):
        part = np.subtract(rows[first : first + ROWS_AT_ONCE].T, value, order="C")
        square += np.einsum("ns,ns->s", part, ensemble.gram @ part) @ shares[first : first + ROWS_AT_ONCE]
    return float(np.sqrt(max(square, 0.0) / shares.sum()))


def _stepped(ensemble: Ensemble, field: FloatArray, shares: FloatArray | None) -> tuple[FloatArray, FloatArray]:
    """The rows of a field that count in a norm, and their weights."""
    if shares is not None:
        return field, shares
    grid = ensemble.grid
    rows = field[1:] if len(field) == len(grid.reported) > 1 else field
    return rows, grid.step_shares if len(rows) == len(grid.step_shares) else np.ones(len(rows))


def relative_error(ensemble: Ensemble, approximate: FloatArray, reference: FloatArray) -> float:
    """Compute the norm of the difference between two fields, as a share of the norm of the reference."""
    return ratio(norm(ensemble, approximate - reference), norm(ensemble, reference))


def ratio(error: float, size: float) -> float:
    """Divide an error by a size. If the size is zero, the result is 0 for no error and 1 for any other."""
    return float(error / size) if size > 0 else float(error > 0)
