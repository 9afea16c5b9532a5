"""A perturbation maps draw m to the matrix A_m that it adds to the mean stiffness.

It also bounds the ratio of the draw's coefficient a_m to the mean, which shows whether a_m is positive. One kind is
linear in the draw, and the other is assembled anew for each.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.stiffness import StiffnessMap

CLUSTER_LEVELS = 9  # 512 clusters
MARGIN = 0.1  # a screened bound this close to 0 or 2 is replaced by the exact one
SMALL = 2**18  # entries of `ratios` up to which all of them are visited
_DRAWS_AT_ONCE = 64


def cluster(points: FloatArray) -> IndexArray:
    """Divide points into equally large clusters of neighbours, by halving each cluster along its longest axis.

    The result is a (clusters, size) array of indices. It covers all the points, and a few twice to fill the rows.
    """
    levels = int(np.clip(np.log2(len(points) / 8), 0, CLUSTER_LEVELS))
    members = np.resize(np.arange(len(points)), (1, -(-len(points) // 2**levels) * 2**levels))
    for _ in range(levels):
        coordinates = points.T[:, members]
        longest = coordinates[np.ptp(coordinates, axis=2).argmax(axis=0), np.arange(len(members))]
        order = np.argpartition(longest, members.shape[1] // 2, axis=1)
        members = np.take_along_axis(members, order, axis=1).reshape(2 * len(members), -1)
    return members


@dataclass(frozen=True)
class LinearPerturbation:
    """A linear perturbation forms each draw's matrix as a weighted sum of fixed matrices, with no assembly.

        A_m = sum of Y_i A_i,   for the coefficient a_m = mean + sigma * sum of Y_i mode_i        (4.3)

    The weights Y_i are the entries of the draw. The two arrays below are all that it takes to store it.

    Args:
        modes: The A_i as a (terms, entries) array. Each row holds a matrix's values on the ensemble's pattern.
        ratios: The values of sigma * mode_i / mean at the quadrature points, grouped into clusters of neighbours as a
            (terms, clusters, size) array; None if the coefficient is not known.

    Example:
        >>> import numpy as np
        >>> from lrns.assembly import LinearPerturbation
        >>> perturbation = LinearPerturbation(np.array([[1.0, -1.0, 1.0], [0.0, 0.0, 2.0]]))
        >>> perturbation.values(np.array([[0.5, 1.0]])).tolist()
        [[0.5, -0.5, 2.5]]
    """

    modes: FloatArray  # (terms, entries) the A_i
    ratios: FloatArray | None = None  # (terms, clusters, size) sigma * mode_i / mean at the quadrature points, if known

    @property
    def terms(self) -> int:
        """The number of random variables in one draw."""
        return len(self.modes)

    def values(self, draws: FloatArray) -> FloatArray:
        """Compute the values of A_m for each row of ``draws``. The result is (draws, entries)."""
        return draws @ self.modes

    def bounds(self, draws: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """Bound each draw's coefficient by lower <= a_m / mean <= upper, or return None if there are no ``ratios``.

        A box around each cluster's ratios gives 1 + middle . y -+ half . |y| for the draw y, at a cost that the mesh
        does not affect. If a bound comes within ``MARGIN`` of 0 or 2, the draw's exact range is returned instead.
        """
        if self.ratios is None:
            return None
        middle, half = self._boxes
        lower, upper = np.empty((2, len(draws)))
        for start in range(0, len(draws), _DRAWS_AT_ONCE):
            block = draws[start : start + _DRAWS_AT_ONCE]
            centre, radius = block @ middle, np.abs(block) @ half
            below, above = centre - radius, centre + radius
            low, high = below.min(axis=1), above.max(axis=1)
            close = np.flatnonzero(np.maximum(-low, high) >= 1 - MARGIN)
            if len(close):
                low[close], high[close] = _extremes(self.ratios, block[close], below[close], above[close])
            lower[start : start + len(block)], upper[start : start + len(block)] = 1 + low, 1 + high
        return lower, upper

    @cached_property
    def _boxes(self) -> tuple[FloatArray, FloatArray]:
        """The middle and the half-width of the range of each mode's ratios in each cluster."""
        assert self.ratios is not None
        least, most = self.ratios.min(axis=2), self.ratios.max(axis=2)
        return (most + least) / 2, (most - least) / 2


def _extremes(
    ratios: FloatArray, draws: FloatArray, below: FloatArray, above: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Find the exact range of a_m / mean - 1 for each draw.

    Only the clusters whose bounds, ``below`` and ``above``, reach past a value that the draw is known to take need to
    be searched.
    """
    if ratios.size <= SMALL:
        values: FloatArray = draws @ ratios.reshape(len(ratios), -1)
        return values.min(axis=1), values.max(axis=1)
    values = draws @ np.ascontiguousarray(ratios[:, :, 0])
    low, high = values.min(axis=1), values.max(axis=1)
    open_ = (below < low[:, None]) | (above > high[:, None])
    for index in np.flatnonzero(open_.any(axis=0)):
        rows = np.flatnonzero(open_[:, index])
        values = draws[rows] @ ratios[:, index]
        low[rows], high[rows] = np.minimum(low[rows], values.min(axis=1)), np.maximum(high[rows], values.max(axis=1))
    return low, high


@dataclass(frozen=True)
class AssembledPerturbation:
    """An assembled perturbation builds each draw's matrix from its coefficient, which need not be linear in the draw.

    A_m = stiffness(a_m - mean)
    """

    terms: int
    stiffness: StiffnessMap
    mean: FloatArray  # (cells, points per cell)
    ratio: Callable[[FloatArray], FloatArray]  # k draws -> a_m / mean, a new array (cells * points per cell, k)
    modes: None = None

    def values(self, draws: FloatArray) -> FloatArray:
        """Assemble the values of A_m for each row of ``draws``. The result is (draws, entries)."""
        values = np.empty((len(draws), len(self.stiffness.pattern)))
        for batch in self._batches(len(draws)):
            change = self.ratio(draws[batch]).reshape(*self.mean.shape, -1)
            change -= 1
            change *= self.mean[:, :, None]
            values[batch] = self.stiffness(change)
        return values

    def bounds(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Find the least and the greatest value of a_m / mean over the quadrature points, for each draw."""
        lower, upper = np.empty((2, len(draws)))
        for batch in self._batches(len(draws)):
            ratio = self.ratio(draws[batch])
            lower[batch], upper[batch] = ratio.min(axis=0), ratio.max(axis=0)
        return lower, upper

    def _batches(self, count: int) -> list[slice]:
        return [slice(start, start + self.stiffness.batch) for start in range(0, count, self.stiffness.batch)]
