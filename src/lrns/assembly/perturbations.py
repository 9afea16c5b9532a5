"""The maps from a draw to its matrix A_m, and to the range of its coefficient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.stiffness import StiffnessMap

CLUSTER_LEVELS = 9  # 512 clusters
MARGIN = 0.1  # a screened bound this close to 0 or 2 is replaced by the exact one
SMALL = 2**18  # entries of `ratios` up to which all of them are visited
_DRAWS_AT_ONCE = 64


def cluster(points: FloatArray) -> FloatArray:
    """(clusters, size) indices that cover the points, a few twice: each cluster is halved along its longest axis."""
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
    """A_m = sum of Y_i A_i, for a_m = mean + sigma * sum of Y_i mode_i (4.3). Two arrays store it."""

    modes: FloatArray  # (terms, entries) the A_i
    ratios: FloatArray | None = None  # (terms, clusters, size) sigma * mode_i / mean at the quadrature points, if known

    @property
    def terms(self) -> int:
        return len(self.modes)

    def values(self, draws: FloatArray) -> FloatArray:
        return draws @ self.modes

    def bounds(self, draws: FloatArray) -> tuple[FloatArray, FloatArray] | None:
        """A box around each cluster's ratios gives mid . y -+ half . |y|, at a cost that the mesh does not affect."""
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
        assert self.ratios is not None
        least, most = self.ratios.min(axis=2), self.ratios.max(axis=2)
        return (most + least) / 2, (most - least) / 2


def _extremes(
    ratios: FloatArray, draws: FloatArray, below: FloatArray, above: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The exact range of each draw, from the clusters whose bounds reach past a value that it is known to take."""
    if ratios.size <= SMALL:
        values = draws @ ratios.reshape(len(ratios), -1)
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
    """A_m = stiffness(a_m - mean), assembled for each draw."""

    terms: int
    stiffness: StiffnessMap
    mean: FloatArray  # (cells, points per cell)
    ratio: Callable[[FloatArray], FloatArray]  # k draws -> a_m / mean, a new array (cells * points per cell, k)
    modes: None = None

    def values(self, draws: FloatArray) -> FloatArray:
        values = np.empty((len(draws), len(self.stiffness.pattern)))
        for batch in self._batches(len(draws)):
            change = self.ratio(draws[batch]).reshape(*self.mean.shape, -1)
            change -= 1
            change *= self.mean[:, :, None]
            values[batch] = self.stiffness(change)
        return values

    def bounds(self, draws: FloatArray) -> tuple[FloatArray, FloatArray]:
        lower, upper = np.empty((2, len(draws)))
        for batch in self._batches(len(draws)):
            ratio = self.ratio(draws[batch])
            lower[batch], upper[batch] = ratio.min(axis=0), ratio.max(axis=0)
        return lower, upper

    def _batches(self, count: int) -> list[slice]:
        return [slice(start, start + self.stiffness.batch) for start in range(0, count, self.stiffness.batch)]
