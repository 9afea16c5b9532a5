"""The norm in which errors are stated: L2(0,T; L2), by the sum over steps 1 to L of (4.15); L2 if steady."""

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble


def norm(ensemble: Ensemble, field: FloatArray) -> float:
    """The norm of a field with a row per step and a column per node, scaled as if T were 1.

    The initial row is left out when the field has one for every step.
    """
    rows = field[1:] if len(field) == len(ensemble.grid.reported) > 1 else field
    return float(np.sqrt(max(np.vdot(rows.T, ensemble.gram @ rows.T), 0.0) / len(rows)))


def relative_error(ensemble: Ensemble, approximate: FloatArray, reference: FloatArray) -> float:
    return ratio(norm(ensemble, approximate - reference), norm(ensemble, reference))


def ratio(error: float, size: float) -> float:
    """error / size, where no error in nothing counts as none, and any other as the whole."""
    return float(error / size) if size > 0 else float(error > 0)
