"""The few profiles in time that make up the loads of all draws. A Krylov space starts from one shape for each."""

from typing import TYPE_CHECKING

import numpy as np

from lrns.arrays import FloatArray

if TYPE_CHECKING:
    from lrns.solvers.system import System

MOST_SHAPES = 12
SKETCH = MOST_SHAPES + 4  # random combinations of the nodes' loads, from which their profiles are found
ROUNDING = 1e-11  # a part of the loads below this share of the largest counts as none


def load_profiles(system: "System") -> FloatArray | None:
    """Find orthonormal profiles (steps, p) that span a constant, and the load of every draw as the steps see it.

    Returns None if more than ``MOST_SHAPES`` are needed, if random data do not separate in space and time, or if the
    equations are not linear ones in time with a constant matrix.
    """
    others, grid = system.others, system.ensemble.grid
    if grid.steps == 1 or system.drifts or system.is_reduced or system.ensemble.nonlinear is not None:
        return None
    timed = [each for each in (others.loads, others.driving and others.driving.values) if each is not None]
    if any(each.rest is not None for each in timed):
        return None
    # Divided by the matrix's diagonal, a load has the units of the solution, and a large h does not drown the others.
    diagonal = system.matrix[system.diagonal_places]
    mixing = np.random.default_rng(0).standard_normal((system.size, SKETCH)) / diagonal[:, None]
    groups = [np.ones((grid.steps, 1)), system.loads @ mixing, system.profile * np.linalg.norm(system.shapes, axis=1)]
    if others.mass is not None:
        groups.append(others.mass.profile * np.linalg.norm(others.mass.shapes, axis=1))
    if others.loads is not None:
        groups += list(system.load_profile.T[:, :, None])
    if others.driving is not None:
        for column in others.driving.values.profile.T[:, :, None]:
            rates = np.diff(column, axis=0) / (grid.durations[:, None] * grid.shifts.max())
            groups.append(np.hstack([grid.blend(column), rates]))
    columns = np.hstack([each[: grid.steps] / (np.linalg.norm(each) or 1.0) for each in groups])
    profiles, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    count = np.count_nonzero(sizes > ROUNDING)
    return np.ascontiguousarray(profiles[:, :count]) if count <= MOST_SHAPES else None
