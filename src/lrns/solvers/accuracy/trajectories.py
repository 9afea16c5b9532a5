"""The solution of one draw in space and time, held as a short sum of products of a profile and a shape."""

from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.moments import gather
from lrns.linalg.time_profiles import time_profile
from lrns.solvers.stepper import BlockStepper


class Trajectory(NamedTuple):
    """A field in the full system's coordinates, from its first level to level S, stored as ``profile @ shapes``."""

    profile: FloatArray  # (S, r)
    shapes: FloatArray  # (r, n)

    @classmethod
    def of(cls, rows: FloatArray, scale: FloatArray, accuracy: float) -> "Trajectory":
        """Compress the rows (S, n) onto orthonormal profiles, to a relative ``accuracy`` after scaling the nodes."""
        profile = time_profile(rows * scale, None, accuracy)
        return cls(profile, profile.T @ rows)

    def rows(self) -> FloatArray:
        """Write the field out, as an array (S, n)."""
        return self.profile @ self.shapes

    def sorted(self, scale: FloatArray) -> tuple["Trajectory", FloatArray]:
        """The same field as its singular value decomposition after scaling the nodes, and the singular values."""
        span, weights = np.linalg.qr(self.profile)
        triangle = np.asarray(np.linalg.qr((self.shapes * scale).T, "r"))
        directions, sizes, _ = np.linalg.svd(weights @ triangle.T, full_matrices=False)
        return Trajectory(span @ directions, directions.T @ weights @ self.shapes), sizes


Field = Trajectory | FloatArray
"""A trajectory, or its rows (S, n)."""


def difference(field: Field, other: Field, scale: FloatArray, accuracy: float) -> Trajectory:
    """Subtract two fields, and compress the result as ``Trajectory.of`` does. Two trajectories are not written out."""
    if not (isinstance(field, Trajectory) and isinstance(other, Trajectory)):
        return Trajectory.of(rows_of(field) - rows_of(other), scale, accuracy)
    span, weights = np.linalg.qr(np.hstack([field.profile, -other.profile]))
    small = Trajectory.of(weights @ np.vstack([field.shapes, other.shapes]), scale, accuracy)
    return Trajectory(span @ small.profile, small.shapes)


def rows_of(field: Field) -> FloatArray:
    """The rows (S, n) of a field."""
    return field.rows() if isinstance(field, Trajectory) else field


def expanded(block: BlockStepper) -> list[Trajectory] | None:
    """The trajectories of a block's draws, if it has an expansion."""
    if (expansion := block.expansion()) is None:
        return None
    pairs = zip(expansion.weights, by_draw(expansion.vectors, block.count), strict=False)
    return [Trajectory(weights[block.system.first_level :], vectors) for weights, vectors in pairs]


def by_draw(states: FloatArray, count: int) -> FloatArray:
    """Rearrange the first ``count`` lanes of states (S, n, W) as an array (count, S, n)."""
    table = np.empty((len(states), count, states.shape[1]))
    gather(states, table, 0, count, lanes_of(states))
    return table.transpose(1, 0, 2)
