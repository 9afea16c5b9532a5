"""The solutions at the points of a sparse grid, in the solver's own coordinates."""

import numpy as np

from lrns.analysis.evaluator import Evaluator
from lrns.arrays import Array, FloatArray, IndexArray
from lrns.errors import ComputationError
from lrns.linalg.workers import Workers
from lrns.solvers.accuracy.pilots import by_draw
from lrns.solvers.stepper import blocks
from lrns.solvers.walk import Walk

WATCHED_TIMES = 8  # at which the outputs steer the grid


class Solutions:
    """Holds up to ``capacity`` points' draws, states, outputs and spots, with a row for each point.

    States are kept at ``levels``: those of the fields, or all if the solver corrects the mean from them.
    """

    NAMES = ("draws", "states", "outputs", "spots")

    def __init__(self, evaluator: Evaluator, most_numbers: int, bounds: tuple[int, int]) -> None:
        self.evaluator, system = evaluator, evaluator.system
        self.levels = np.arange(len(evaluator.rows)) if evaluator.solver.corrects_mean else evaluator.levels
        numbers = len(self.levels) * system.size + evaluator.shape[0] * evaluator.shape[1]
        self.capacity = capacity = int(np.clip(most_numbers // numbers, *bounds))
        self.count = 0
        self.draws = np.empty((capacity, system.ensemble.perturbation.terms))
        self.states = np.empty((capacity, len(self.levels), system.size))  # memory is taken only as rows are filled
        self.outputs = np.empty((capacity, *evaluator.shape))
        self.spots = np.empty((capacity, evaluator.spots.count))
        self._times = np.unique(np.linspace(0, evaluator.shape[0] - 1, WATCHED_TIMES + 1).round().astype(int))

    def add(self, draws: FloatArray, workers: Workers) -> None:
        """Solve more points. If any fails, none is added and a ``ComputationError`` is raised."""
        start, stop = self.count, self.count + len(draws)
        self.draws[start:stop] = draws
        workers.report("grid points", start, None)
        if not all(list(workers.map(self._solve, self.evaluator.tasks(start, stop)))):
            raise ComputationError("the solution at a point of the sparse grid could not be computed")
        self.count = stop

    def watched(self, rows: slice) -> FloatArray:
        """The few numbers of each solution that steer the grid: the spots, and the outputs at some times."""
        outputs = self.outputs[rows, self._times]
        return np.hstack([self.spots[rows], outputs.reshape(len(outputs), -1)])

    @property
    def parts(self) -> IndexArray:
        """For each watched number its output, or -1 for a spot."""
        outputs = np.tile(np.arange(self.outputs.shape[2]), len(self._times))
        return np.append(np.full(self.spots.shape[1], -1), outputs)

    def arrays(self) -> dict[str, Array]:
        """The solutions as named arrays, for a checkpoint."""
        return {name: getattr(self, name)[: self.count] for name in self.NAMES}

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take over the solutions that ``arrays`` gave."""
        self.count = len(arrays["draws"])
        for name in self.NAMES:
            getattr(self, name)[: self.count] = arrays[name]

    def _solve(self, task: range) -> bool:
        evaluator, first, needed = self.evaluator, task.start, np.union1d(self.levels, self.evaluator.needed)
        for block in blocks(evaluator.solver, self.draws[task.start : task.stop]):
            rows, first = slice(first, first + block.count), first + block.count
            walk = Walk(block, evaluator.reader, needed)
            try:
                for level, states in walk:
                    low, high = np.searchsorted(self.levels, [level, level + len(states)])
                    wanted = states if high - low == len(states) else states[self.levels[low:high] - level]
                    self.states[rows, low:high] = by_draw(wanted, block.count)
                    evaluator.spots.read(level, states, self.spots[rows])
            except ComputationError:
                return False
            if evaluator.reader is not None:
                self.outputs[rows] = np.moveaxis(walk.outputs(), 2, 0)[: block.count]
        return bool(np.isfinite(self.watched(slice(task.start, task.stop))).all())
