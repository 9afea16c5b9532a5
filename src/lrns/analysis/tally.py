"""Marching a range of draws and summing up what comes out."""

from dataclasses import dataclass, fields
from itertools import chain

import numpy as np

from lrns.analysis.moments import Moments
from lrns.arrays import FloatArray
from lrns.errors import ComputationError
from lrns.inputs.draws import Draws
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.moments import gather
from lrns.solvers.interface import BlockSolver
from lrns.solvers.outputs import OutputReader
from lrns.solvers.reduced_basis.solver import Reduced
from lrns.solvers.stepper import blocks

KEPT_DRAWS = 10_000  # quantiles come from the first draws, as many as this
KEPT_NUMBERS = 2**25  # or as fit in 256 MB, but at least 100
TASK_DRAWS = {False: 32, True: 256}  # for the full and the reduced model, whose outer products are dearer to merge
TASK_SECONDS = {False: 0.5, True: 2.0}
TASK_NUMBERS = 2**24  # of reduced states held at once
MAX_COVARIANCE = 2**26  # numbers in the covariances of a reduced model; beyond it each draw is lifted to the nodes


@dataclass
class Tally:
    """What is known of a run of consecutive draws."""

    state: Moments  # at the output levels: of x, or of basis @ x if the evaluator lifts
    quantities: Moments  # of the quantities, then of the indicator that they exceed each threshold
    kept: FloatArray  # (draws, steps, quantities)
    draw_sum: FloatArray  # of (1, Y), and
    weighted: FloatArray  # (levels, 1 + terms, k) of (1, Y) times x; both are empty unless the solver corrects the mean

    @property
    def count(self) -> int:
        return self.state.count

    def merge(self, following: "Tally") -> None:
        self.state.merge(following.state)
        self.quantities.merge(following.quantities)
        self.draw_sum += following.draw_sum
        self.weighted += following.weighted
        if len(following.kept):
            self.kept = np.concatenate([self.kept, following.kept])

    def arrays(self) -> dict[str, FloatArray]:
        parts = {"state": self.state, "quantities": self.quantities}
        named = {f"{name}.{f.name}": getattr(part, f.name) for name, part in parts.items() for f in fields(Moments)}
        return named | {"kept": self.kept, "draw_sum": self.draw_sum, "weighted": self.weighted}

    @classmethod
    def from_arrays(cls, arrays: dict[str, FloatArray]) -> "Tally":
        state, quantities = (
            Moments(*(arrays[f"{name}.{f.name}"] for f in fields(Moments))) for name in ("state", "quantities")
        )
        return cls(state, quantities, arrays["kept"], arrays["draw_sum"], arrays["weighted"])


class Evaluator:
    """Makes the tally of any range of draws. ``levels`` are those at which the fields are wanted."""

    def __init__(self, solver: BlockSolver, draws: Draws, levels: FloatArray, thresholds: FloatArray) -> None:
        self.solver = solver
        self.system = system = solver.system
        self.draws = draws
        self.levels = levels
        self.thresholds = thresholds
        grid, quantities = system.ensemble.grid, system.ensemble.quantities
        self.readout = OutputReader(system) if quantities is not None and quantities.names else None
        self.shape = (len(grid.reported), 0 if quantities is None else len(quantities.names))
        self.kept_draws = min(max(KEPT_NUMBERS // max(self.shape[0] * self.shape[1], 1), 100), KEPT_DRAWS)
        self.lifts = system.is_reduced and len(levels) * system.size**2 > MAX_COVARIANCE
        self.rows = np.full(len(grid.levels), -1)
        self.rows[levels] = np.arange(len(levels))

    def tasks(self, start: int, stop: int) -> list[range]:
        """The range in pieces that take a few seconds at most, or a single block."""
        reduced = self.system.is_reduced
        size = min(TASK_DRAWS[reduced], int(TASK_SECONDS[reduced] / self.solver.cost()))
        if reduced:
            size = min(size, TASK_NUMBERS // (len(self.rows) * self.system.size))
        size = max(size // self.solver.width, 1) * self.solver.width
        return [range(first, min(first + size, stop)) for first in range(start, stop, size)]

    def empty(self) -> Tally:
        replicates, (steps, quantities) = self.draws.replicates, self.shape
        weights = 1 + self.system.ensemble.perturbation.terms if isinstance(self.solver, Reduced) else 0
        size = self.system.ensemble.size if self.lifts else self.system.size
        return Tally(
            Moments.empty(len(self.levels), size, replicates, outer=self.system.is_reduced and not self.lifts),
            Moments.empty(steps, quantities * (1 + len(self.thresholds)), replicates),
            np.zeros((0, steps, quantities)),
            np.zeros(weights),
            np.zeros((len(self.rows), weights, self.system.size)),
        )

    def __call__(self, task: range) -> Tally:
        system, tally, kept = self.system, self.empty(), []
        draws, all_groups = self.draws.take(task.start, task.stop), self.draws.groups(task.start, task.stop)
        gathered = np.empty((len(self.rows), len(task), system.size)) if system.is_reduced else None
        initial = np.repeat(system.initial[None, :, None], self.solver.width, axis=2)
        done = 0
        for block in blocks(self.solver, draws):
            groups, functionals = all_groups[done : done + block.count], []
            for level, states in chain([(0, initial)], block.states()):
                if gathered is None:
                    tally.state.absorb(states, self.rows[level : level + len(states)], groups)
                else:
                    gather(states, gathered[level:], done, block.count, lanes_of(states))
                if self.readout is not None:
                    functionals.append(self.readout.functionals(block, states))
            if gathered is None:
                tally.state.close(groups)
            if self.readout is not None:
                values = self.readout.finish(block, np.concatenate(functionals))
                columns = np.concatenate([values, *(values > limit for limit in self.thresholds)], axis=1)
                tally.quantities.absorb(np.ascontiguousarray(columns), np.arange(len(columns)), groups)
                tally.quantities.close(groups)
                room = max(self.kept_draws - task.start - done, 0)
                kept.append(np.moveaxis(values, 2, 0)[: min(block.count, room)])
            done += block.count
        if gathered is not None:
            tables = (gathered[level] for level in self.levels)
            tally.state.fill((table @ system.basis.T for table in tables) if self.lifts else tables, all_groups)
            if len(tally.draw_sum):
                weights = np.vstack([np.ones(len(draws)), draws.T])
                tally.draw_sum, tally.weighted = weights.sum(axis=1), weights @ gathered
        tally.kept = np.concatenate([tally.kept, *kept])
        if not (np.isfinite(tally.state.mean).all() and np.isfinite(tally.state.spread.max())):
            raise ComputationError(
                f"the solution overflowed for a draw between {task.start} and {task.stop - 1}. Use a smaller "
                "coefficient.sigma, condition the draws (sampling.condition: admissible), or use solver.method: direct"
            )
        return tally
