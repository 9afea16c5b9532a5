"""A few places in space and time at which each draw's solution is kept, to stand for the whole field."""

from copy import copy

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.problem.time import nearest_steps
from lrns.solvers.system import System

SPOTS = 64
TIMES = 8
GOLDEN_STEP = (5**0.5 - 1) / 2  # its multiples fill the unit interval evenly, and fall in with no row of a mesh


class Spots:
    """Pairs of a time level and a free node, spread evenly over the steps and over the volume.

    A mean over the spots estimates the mean over space and time. They depend on the mesh and the steps alone, so all
    solvers, shards and resumed runs share them. Their values lack the system's offset, which no draw changes.
    """

    def __init__(self, system: System) -> None:
        ensemble = system.ensemble
        free, steps = ensemble.free, ensemble.grid.reported[-max(len(ensemble.grid.reported) - 1, 1) :]
        self.count = SPOTS
        levels = np.unique(steps[(np.arange(1, TIMES + 1) * len(steps) - 1) // TIMES])
        self.times = ensemble.grid.levels[levels].tolist()
        volume = np.cumsum(ensemble.gram.diagonal()[free])
        self.nodes = nodes = free[np.searchsorted(volume, (np.arange(self.count) + 0.5) * GOLDEN_STEP % 1 * volume[-1])]
        parts = np.array_split(np.arange(self.count), len(levels))
        self.parts = [(level, part, system.basis[nodes[part]]) for level, part in zip(levels, parts, strict=True)]

    def moved(self, system: System, weights: SparseMatrix) -> "Spots":
        """The same spots in a coarser system, at its nearest steps. ``weights`` (spots, N) give them from its nodes."""
        grid, other = system.ensemble.grid, copy(self)
        nearest = grid.reported[nearest_steps(grid.times, self.times)]
        other.parts = [
            (level, part, weights[part] @ system.basis) for level, (_, part, _) in zip(nearest, self.parts, strict=True)
        ]
        return other

    def read(self, first: int, states: FloatArray, values: FloatArray) -> None:
        """Fill in those ``values`` (draws, spots) that lie in the ``states`` (levels, n, W) from level ``first`` on."""
        for level, part, rows in self.parts:
            if first <= level < first + len(states):
                values[:, part] = (rows @ states[level - first]).T[: len(values)]
