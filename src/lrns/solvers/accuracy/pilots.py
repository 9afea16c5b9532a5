"""Pilots: exact solves of a few draws, kept as deviations from the nominal solution, that of the mean inputs."""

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
from lrns.solvers.outputs import OutputReader
from lrns.solvers.roughness import contrasts, typical_contrast
from lrns.solvers.stepper import BlockStepper, blocks

POOL = 32  # draws looked at for each one that is held out


def pilot_accuracy(accuracy: float) -> float:
    """The accuracy that each iterative solve of a pilot needs, if its trajectory is wanted to ``accuracy``."""
    return max(accuracy / 300, EXACT)


class Trajectory(NamedTuple):
    """A field in the full system's coordinates, from its first level to level S, stored as ``profile @ shapes``."""

    profile: FloatArray  # (S, r)
    shapes: FloatArray  # (r, n)

    @classmethod
    def of(cls, rows: FloatArray, scale: FloatArray, accuracy: float) -> "Trajectory":
        """Compress the rows (S, n) onto orthonormal profiles, to a relative ``accuracy`` after scaling the nodes."""
        profile = time_profile(rows * scale, None, accuracy)
        return cls(profile, profile.T @ rows)


class Solutions(NamedTuple):
    """The solutions of some draws, or their errors."""

    fields: list[Trajectory]  # a solution is kept less the nominal one
    outputs: FloatArray  # (draws, times, outputs)


class Pilots:
    """Hands out draws that were not used before, with their exact trajectories.

    ``levels`` are those that the user asked to see. Errors are measured over all steps by their lengths, and over
    these alike: ``weights`` has a row over the trajectories' levels for each of the two norms, and ``sizes`` the
    nominal solution's variation in each.
    With ``per_draw``, the outputs of every single draw must meet the limits, and not only their statistics.
    """

    def __init__(
        self, exact: BlockSolver, draws: Draws, levels: IndexArray, workers: Workers, per_draw: bool = False
    ) -> None:
        self.exact = exact
        self.per_draw = per_draw
        self.system = system = exact.system
        self.workers = workers
        self.source = draws.apart("pilot")
        self.used = self._seen = 0
        self._passed: FloatArray = np.zeros((0, system.ensemble.perturbation.terms))
        ensemble, first, grid = system.ensemble, system.first_level, system.ensemble.grid
        steps = np.arange(first, grid.steps + 1)
        in_time = np.isin(steps, grid.reported) * np.append(0.0, grid.step_shares[grid.owners])[first:]
        weights = np.unique([in_time, np.isin(steps, levels)], axis=0)
        self.weights = weights[weights.any(axis=1)].astype(float)
        self.gram = (system.basis.T @ ensemble.gram @ system.basis).tocsr()
        self.scale = np.sqrt(self.gram.diagonal())  # Euclidean norms after this scaling are close to L2 norms

        self.reader = None if ensemble.quantities is None else OutputReader(system)
        states, outputs = solve_block(exact.stepper(None), self.reader)
        self.nominal, self.nominal_outputs = np.ascontiguousarray(states[0]), outputs[0]
        self.offset = system.lift(np.vstack([system.initial, self.nominal])[1 - first :], slice(None))
        self.sizes = np.array(
            [variation(ensemble, self.offset[first:][w > 0], w[w > 0]) * np.sqrt(w.sum()) for w in self.weights]
        )

    @property
    def available(self) -> float:
        """How many more draws there are: no end of them, unless they come from a table."""
        return self.source.limit - self.used

    @cached_property
    def contrast(self) -> float:
        """The typical ratio of the largest to the smallest a / mean in a draw."""
        return typical_contrast(self.system.ensemble, self.source)

    @cached_property
    def unevenness(self) -> float:
        """How much the perturbation's size differs between draws: the deviation of their log contrast over its mean.

        It is near 0.2 where many terms act alike, and 0.75 for a single normal term.
        """
        sizes = np.log(contrasts(self.system.ensemble, self.source.take(0, 4 * POOL)))
        return ratio(float(sizes.std()), float(sizes.mean()))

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
        chosen, weights = by_importance(self._scores(pool), count)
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

    def _scores(self, draws: FloatArray) -> FloatArray:
        """Guess the relative sizes of the draws' squared errors. Random data add their distance from the mean."""
        scores = (contrasts(self.system.ensemble, draws) - 1) ** 2
        if not self.system.ensemble.variation:
            return scores
        deviations = draws - draws.mean(axis=0)
        distances = (np.square(deviations / np.maximum(deviations.std(axis=0), 1e-300))).mean(axis=1)
        return scores / (scores.mean() or 1.0) + distances

    def solve(self, draws: FloatArray, accuracy: float, roughly: bool = False) -> Solutions:
        """Solve the draws exactly, and keep their trajectories to the relative ``accuracy``.

        With ``roughly`` an iteration may stop at that accuracy too, which is too little to judge a solver by.
        """
        solver = self.exact.loosened(pilot_accuracy(accuracy * min(self.contrast - 1, 1))) if roughly else self.exact

        def solve(first: int) -> Solutions:
            states, outputs = solve_block(solver.stepper(draws[first : first + solver.width]), self.reader)
            states -= self.nominal
            return Solutions([Trajectory.of(rows, self.scale, accuracy) for rows in states], outputs)

        parts = list(self.workers.map(solve, range(0, len(draws), self.exact.width)))
        return Solutions([each for part in parts for each in part.fields], np.concatenate([part[1] for part in parts]))

    def compare(self, solver: BlockSolver, draws: FloatArray) -> tuple[Solutions, Solutions]:
        """Solve the draws exactly and by another solver of the full system. Return the exact solutions and the errors.

        Each field is kept to three digits.
        """
        (exact, outputs), (other, rough) = self.workers.map(
            lambda each: solve_all(each, draws, self.reader), (self.exact, solver)
        )
        return (
            Solutions([Trajectory.of(rows - self.nominal, self.scale, 1e-3) for rows in exact], outputs),
            Solutions([Trajectory.of(rows, self.scale, 1e-3) for rows in exact - other], outputs - rough),
        )


def solve_block(block: BlockStepper, reader: OutputReader | None) -> tuple[FloatArray, FloatArray]:
    """Step a block, and return its draws' coordinates (draws, levels, n) and outputs (draws, times, outputs).

    The levels are those from the system's ``first_level`` on.
    """
    states = block.trajectory()
    outputs = np.zeros((block.count, 0, 0)) if reader is None else reader.read(block, states)
    if block.system.first_level == 0:
        states = np.concatenate([next(block.history())[1], states])
    return by_draw(states, block.count), outputs


def solve_all(solver: BlockSolver, draws: FloatArray, reader: OutputReader | None) -> tuple[FloatArray, FloatArray]:
    """What ``solve_block`` gives, for any number of draws."""
    states, outputs = zip(*(solve_block(block, reader) for block in blocks(solver, draws)), strict=True)
    return np.concatenate(states), np.concatenate(outputs)


def trajectories(solver: BlockSolver, draws: FloatArray) -> FloatArray:
    """Solve the draws, and return their coordinates as an array (draws, S, n)."""
    return solve_all(solver, draws, None)[0]


def by_draw(states: FloatArray, count: int) -> FloatArray:
    """Rearrange the first ``count`` lanes of states (S, n, W) as an array (count, S, n)."""
    table = np.empty((len(states), count, states.shape[1]))
    gather(states, table, 0, count, lanes_of(states))
    return table.transpose(1, 0, 2)
