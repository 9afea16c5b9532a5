"""Pilots: exact solves of a few draws, kept as deviations from the nominal solution, that of the mean coefficient."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.norms import ratio, variation
from lrns.inputs.draws import Draws
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.moments import gather
from lrns.linalg.time_profiles import time_profile
from lrns.linalg.workers import Workers
from lrns.solvers.accuracy.importance import by_importance
from lrns.solvers.full import EXACT
from lrns.solvers.interface import BlockSolver
from lrns.solvers.stepper import BlockStepper, blocks

POOL = 32  # draws looked at for each one that is held out


def pilot_accuracy(accuracy: float) -> float:
    """The accuracy that each iterative solve of a pilot needs, if its trajectory is wanted to ``accuracy``."""
    return max(accuracy / 300, EXACT)


class Trajectory(NamedTuple):
    """A field on the free nodes at levels 1 to S, stored as ``profile @ shapes``."""

    profile: FloatArray  # (S, r)
    shapes: FloatArray  # (r, n)

    @classmethod
    def of(cls, rows: FloatArray, scale: FloatArray, accuracy: float) -> "Trajectory":
        """Compress the rows (S, n) onto orthonormal profiles, to a relative ``accuracy`` after scaling the nodes."""
        profile = time_profile(rows * scale, None, accuracy)
        return cls(profile, profile.T @ rows)


class Pilots:
    """Hands out draws that were not used before, with their exact trajectories.

    ``levels`` are those that the user asked to see. Errors are measured over all steps and, if they are fewer, over
    these as well: ``weights`` has a row over levels 1 to S for each of the two norms, and ``sizes`` the nominal
    solution's variation in each.
    """

    def __init__(self, exact: BlockSolver, draws: Draws, levels: IndexArray, workers: Workers) -> None:
        self.exact = exact
        self.system = system = exact.system
        self.workers = workers
        self.source = draws.apart("pilot")
        self.used = self._seen = 0
        self._passed: FloatArray = np.zeros((0, system.ensemble.perturbation.terms))
        ensemble, steps = system.ensemble, np.arange(1, system.ensemble.grid.steps + 1)
        weights = np.unique([np.isin(steps, ensemble.grid.reported), np.isin(steps, levels)], axis=0)
        self.weights = weights[weights.any(axis=1)].astype(float)
        self.gram = (system.basis.T @ ensemble.gram @ system.basis).tocsr()
        self.scale = np.sqrt(self.gram.diagonal())  # Euclidean norms after this scaling are close to L2 norms

        self.nominal = np.ascontiguousarray(BlockStepper(exact, None).trajectory()[:, :, 0])
        self.offset = system.lift(np.vstack([system.initial, self.nominal]), slice(None))
        self.sizes = np.array([variation(ensemble, self.offset[1:][w > 0]) * np.sqrt(w.sum()) for w in self.weights])

    @property
    def available(self) -> float:
        """How many more draws there are: no end of them, unless they come from a table."""
        return self.source.limit - self.used

    @cached_property
    def contrast(self) -> float:
        """The typical ratio of the largest to the smallest a / mean in a draw; 1 if that is unknown."""
        return float(np.exp(np.log(self._contrasts(self.source.take(0, 16))).mean()))

    def resolution(self, accuracy: float) -> float:
        """What a whole trajectory must keep, for the part that counts in either norm to keep ``accuracy``."""
        return max(accuracy * ratio(self.sizes.min(), self.sizes.max()), 1e-8)

    def next_draws(self, count: int) -> FloatArray:
        """Hand out up to ``count`` draws that were not used before."""
        draws = self._unused(count)
        self.used += len(draws)
        return draws

    def next_weighted(self, count: int) -> tuple[FloatArray, FloatArray]:
        """Draws that favour a wide range of the coefficient, and the weights, of mean 1, that undo the favour.

        A draw's error grows with that range, and a few plain draws would miss the rare ones that carry most of it.
        """
        pool = self._unused(POOL * count)
        chosen, weights = by_importance(self._contrasts(pool) - 1, count)
        if np.isfinite(self.source.limit):
            self._passed = np.vstack([self._passed, np.delete(pool, chosen, axis=0)])
        self.used += count
        return pool[chosen], weights

    def _unused(self, count: int) -> FloatArray:
        """New draws; when a table runs out, those that were passed over."""
        self.workers.report("pilot solves", self.used, None)
        new = self.source.take(self._seen, self._seen + count)
        again, self._passed = np.split(self._passed, [count - len(new)])
        self._seen += len(new)
        return np.vstack([new, again])

    def _contrasts(self, draws: FloatArray) -> FloatArray:
        bounds = self.system.ensemble.perturbation.bounds(draws)
        return np.ones(len(draws)) if bounds is None else np.maximum(bounds[1], 1) / np.clip(bounds[0], 0.01, 1)

    def deviations(self, draws: FloatArray, accuracy: float) -> list[Trajectory]:
        """Each draw's exact trajectory less the nominal one, to the relative ``accuracy``."""

        def solve(first: int) -> list[Trajectory]:
            exact = trajectories(self.exact, draws[first : first + self.exact.width])
            return [Trajectory.of(np.subtract(rows, self.nominal, out=rows), self.scale, accuracy) for rows in exact]

        return [each for part in self.workers.map(solve, range(0, len(draws), self.exact.width)) for each in part]

    def compare(self, solver: BlockSolver, draws: FloatArray) -> tuple[list[Trajectory], list[Trajectory]]:
        """The exact deviations, and the errors of another solver of the full system, each to three digits."""
        exact, other = self.workers.map(lambda each: trajectories(each, draws), (self.exact, solver))
        return (
            [Trajectory.of(rows - self.nominal, self.scale, 1e-3) for rows in exact],
            [Trajectory.of(rows - rough, self.scale, 1e-3) for rows, rough in zip(exact, other, strict=True)],
        )


def trajectories(solver: BlockSolver, draws: FloatArray) -> list[FloatArray]:
    """Solve the draws, and return the coordinates (S, n) of each."""
    return [rows for block in blocks(solver, draws) for rows in by_draw(block.trajectory(), block.count)]


def by_draw(states: FloatArray, count: int) -> FloatArray:
    """Rearrange the first ``count`` lanes of states (S, n, W) as an array (count, S, n)."""
    table = np.empty((len(states), count, states.shape[1]))
    gather(states, table, 0, count, lanes_of(states))
    return table.transpose(1, 0, 2)
