"""This module lays a regular grid under the nodes of any mesh, and takes a stationary field from the grid to them.

If the nodes are points of a grid that is not far larger than the mesh, that grid is used, and they read their values.
Otherwise the values are interpolated multilinearly, which loses a little variance. A rough field has lost it in scales
shorter than the grid's cells, and gets it back as independent noise. A smooth one has been damped, and is stretched.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.inputs.covariance import Kernel

POINTS_PER_NODE = (8, 2, 1)  # of a grid that is interpolated, within the domain, in 1, 2 and 3 dimensions
MOST_PER_NODE = 8  # in the whole box, however little of it the domain fills,
FEW_POINTS = 1024  # but so many are always allowed
SAME_PLACE = 1e-7  # of the box's side


@dataclass(frozen=True)
class BackgroundGrid:
    """A grid on the unit cube, and how N nodes read it. Its points are numbered with the last axis running fastest."""

    cells: tuple[int, ...]  # along each axis
    reading: IndexArray | SparseMatrix  # each node's point, or the weights (N, points) of the interpolation
    noise: FloatArray | None = None  # (N,) the deviation of what each node adds

    @classmethod
    def under(cls, unit: FloatArray, kernel: Kernel, sides: FloatArray, filled: float) -> "BackgroundGrid":
        """Choose the grid for nodes at the places ``unit`` (N, d) in a box with these sides along the kernel's axes.

        The domain fills the share ``filled`` of the box.
        """
        most, cells = max(MOST_PER_NODE * len(unit), FEW_POINTS), [_cells_through(line) for line in unit.T]
        if all(cells) and np.prod(np.add(cells, 1.0)) <= most:
            points = np.ravel_multi_index(np.rint(unit * cells).astype(int).T, np.add(cells, 1))
            return cls(tuple(cells), points)
        wanted = np.clip(POINTS_PER_NODE[len(sides) - 1] * len(unit) / filled, FEW_POINTS, most)
        spans = sides / kernel.lengths
        options = np.ceil(np.outer(np.geomspace(1, wanted, 1000), spans / spans.max()) - 1e-6).clip(min=1)
        cells = options[(options + 1).prod(axis=1) <= wanted][-1].astype(int).tolist()
        return cls._interpolating(unit, Kernel(kernel.name, cells / spans, kernel.nu), cells)

    @classmethod
    def _interpolating(cls, unit: FloatArray, kernel: Kernel, cells: list[int]) -> "BackgroundGrid":
        """Set up the interpolation, for a kernel whose lengths are in cells."""
        lowest = np.minimum((unit * cells).astype(int), np.subtract(cells, 1))
        within, shape = unit * cells - lowest, np.add(cells, 1)
        corners = np.indices((2,) * len(cells)).reshape(len(cells), -1)
        weights = reduce(
            np.multiply, (np.where(up, t[:, None], 1 - t[:, None]) for t, up in zip(within.T, corners, strict=True))
        )
        variances, noise = ((weights @ kernel(1.0 * corners.T, 1.0 * corners.T)) * weights).sum(axis=1), None
        if kernel.name == "gaussian" or (kernel.name == "matern" and kernel.nu >= 1):
            weights /= np.sqrt(variances)[:, None]
        else:
            noise = np.sqrt(np.maximum(1 - variances, 0.0))
        points = np.ravel_multi_index(lowest.T, shape)[:, None] + np.ravel_multi_index(corners, shape)
        starts = np.arange(0, weights.size + 1, weights.shape[1])
        return cls(
            tuple(cells), sp.csr_array((weights.ravel(), points.ravel(), starts), (len(unit), shape.prod())), noise
        )

    def read(self, values: FloatArray) -> FloatArray:
        """Take fields (k, points) to the nodes, without the noise."""
        if isinstance(self.reading, np.ndarray):
            return np.take(values, self.reading, axis=1)
        return (self.reading @ values.T).T


def _cells_through(places: FloatArray) -> int:
    """Count the equal cells from 0 to 1 that have all these places among their ends, or return 0 if there are none."""
    distinct = np.unique(np.append(places, [0.0, 1.0]))
    gaps = np.diff(distinct)
    cells = round(1 / gaps[gaps > SAME_PLACE].min())
    return cells if np.abs(distinct - np.rint(distinct * cells) / cells).max() <= SAME_PLACE else 0
