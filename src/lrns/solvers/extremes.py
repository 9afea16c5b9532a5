"""Each draw's largest or least nodal value in a region, found from its states in the solver's coordinates.

A reduced solution is u = offset + V x, and lifting it to every node of a region at every step would cost far more than
solving for x. So the nodes are divided into clusters of neighbours. With the range middle +- half of each column of V
in a cluster, no value in it exceeds

    max(offset) + middle . x + half . |x|.

Only the clusters whose bound is above a value already found are lifted. The result is the exact extreme.
"""

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.assembly.ensemble import Extreme
from lrns.assembly.perturbations import cluster
from lrns.solvers.system import System

FEW_NODES = 256  # up to which bounds would cost more than they save
NUMBERS_AT_ONCE = 2**18


class NodalSearch:
    """Finds an extreme in the states of a full system, whose coordinates are the values at some of the nodes."""

    def __init__(self, system: System, extreme: Extreme) -> None:
        self.reduce = np.maximum if extreme.sign > 0 else np.minimum
        picked = system.basis[extreme.nodes].tocsr()
        self.coordinates = picked.indices
        is_given = np.diff(picked.indptr) == 0
        self.empty = -extreme.sign * np.inf
        self.given = self.reduce.reduce(system.offset[:, extreme.nodes[is_given]], axis=1, initial=self.empty)
        offset = system.offset[:, extreme.nodes[~is_given]]
        self.offset = offset if offset.any() else None  # the nominal values of nodes whose Dirichlet data are random

    def __call__(self, states: FloatArray, level: int) -> FloatArray:
        """The extreme of each lane, (levels, W), for states (levels, n, W) that begin at this level."""
        levels, values = slice(level, level + len(states)), states[:, self.coordinates]
        if self.offset is not None:
            values += self.offset[levels, :, None]
        return self.reduce(self.reduce.reduce(values, axis=1, initial=self.empty), self.given[levels, None])


class ClusterSearch:
    """Finds an extreme in the states of a reduced system. A least value is the largest of -u."""

    def __init__(self, system: System, extreme: Extreme) -> None:
        self.sign = extreme.sign
        members = extreme.nodes[_clusters(system.ensemble.points[extreme.nodes])]
        self.basis = self.sign * system.basis[members]  # (clusters, size, k)
        self.offset = np.ascontiguousarray(self.sign * system.offset[:, members].swapaxes(0, 1))
        least, most = self.basis.min(axis=1), self.basis.max(axis=1)
        self.boxes, self.tops = np.hstack([most + least, most - least]) / 2, self.offset.max(axis=2).T

    def __call__(self, states: FloatArray, level: int) -> FloatArray:
        """The extreme of each lane, (levels, W), for states (levels, k, W) that begin at this level."""
        length = max(NUMBERS_AT_ONCE // (max(self.basis.shape[:2]) * states.shape[2]), 1)
        parts = [self._largest(states[at : at + length], level + at) for at in range(0, len(states), length)]
        return self.sign * np.concatenate(parts)

    def _largest(self, states: FloatArray, level: int) -> FloatArray:
        bounds = self.boxes @ np.concatenate([states, np.abs(states)], axis=1)
        bounds += self.tops[level : level + len(states), :, None]
        best = np.full((len(states), states.shape[2]), -np.inf)
        is_likeliest = self.tops[level : level + len(states)].argmax(axis=1)[:, None] == np.arange(len(self.basis))
        self._lift(is_likeliest, states, level, best)
        self._lift((bounds > best[:, None]).any(axis=2) & ~is_likeliest, states, level, best)
        return best

    def _lift(self, chosen: Mask, states: FloatArray, level: int, best: FloatArray) -> None:
        """Raise ``best`` to the largest value in the clusters that are chosen at each level, (levels, clusters)."""
        for index in np.flatnonzero(chosen.any(axis=0)):
            rows = np.flatnonzero(chosen[:, index])
            values = self.basis[index] @ states[rows].transpose(1, 0, 2).reshape(states.shape[1], -1)
            values = values.reshape(len(values), len(rows), -1)
            values += self.offset[index, level + rows].T[:, :, None]
            best[rows] = np.maximum(best[rows], values.max(axis=0))


def extreme_search(system: System, extreme: Extreme) -> NodalSearch | ClusterSearch:
    """Make the search that suits a system's coordinates."""
    return (ClusterSearch if system.is_reduced else NodalSearch)(system, extreme)


def peak_nodes(extreme: Extreme, field: FloatArray) -> IndexArray:
    """Find the node at which each row of a field has the extreme."""
    return extreme.nodes[(extreme.sign * field[:, extreme.nodes]).argmax(axis=1)]


def _clusters(points: FloatArray) -> IndexArray:
    """Divide n points into about sqrt(n) clusters, which balances the cost of the bounds with that of lifting."""
    if len(points) <= FEW_NODES:
        return np.arange(len(points))[None]
    members = cluster(points)  # neighbouring rows are the halves of one larger cluster
    return members.reshape(min(len(members), 2 ** int(np.log2(len(points)) / 2)), -1)
