"""The time stepping of a block of nonlinear draws, behind the interface of the linear one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import ComputationError
from lrns.linalg.kernels.lanes import aligned
from lrns.solvers.equations import Run
from lrns.solvers.nonlinear.equations import Equations
from lrns.solvers.nonlinear.iteration import Iteration, Unsolved, require_sound
from lrns.solvers.nonlinear.prediction import Predictor
from lrns.solvers.stepper import CHUNK, BlockStepper

if TYPE_CHECKING:
    from lrns.solvers.nonlinear.solver import Nonlinear


@dataclass
class Ledger:
    """A ledger holds what the nonlinear terms of one draw have done over a run, or per unit time if it is steady."""

    flow: FloatArray  # (N,): the integral of N over time, as the steps weigh it
    stored: FloatArray  # (N,): the change of E
    radiation: float = 0.0  # all that radiation has let in
    exchanged: float = 0.0  # the size of radiation's flows in both directions, against which an imbalance is judged


class NonlinearStepper(BlockStepper):
    """Steps a block of draws of a nonlinear problem through time.

    Once it has, ``excess`` holds the nonlinear parts of the fluxes, and for the nominal draw ``ledger`` those of the
    balance.
    """

    solver: "Nonlinear"

    def __init__(self, solver: "Nonlinear", draws: FloatArray | None) -> None:
        super().__init__(solver, draws)
        self.nonlinear = Equations(self.equations, solver.nodes)
        self.ledger: Ledger | None = None

    @property
    def initial(self) -> FloatArray:
        if self._initial is None:
            if self.system.ensemble.starts_steady:
                self.solve_steady(self.iteration(True), self.solver.steady_guess())
                self._initial = self._state(0.0)
                self.nonlinear.read(self._initial)
            else:
                self._initial = super().initial
        return self._initial

    def states(self, loads: FloatArray | None = None, numbers: int = CHUNK) -> Iterator[tuple[int, FloatArray]]:
        assert loads is None, "a nonlinear problem takes no other loads"
        steps, march, shape = self.system.ensemble.grid.steps, self._march(), self.nonlinear.load.shape
        length = max(1, numbers // self.nonlinear.load.size)
        for first in range(0, steps, length):
            states = aligned(min(length, steps - first), *shape)
            for state in states:
                next(march)
                self.nonlinear.read(state)
            yield first + 1, states

    def iteration(self, is_steady: bool) -> Iteration:
        """Make the iteration for the steady problem, or for the steps in time."""
        return Iteration(self.nonlinear, self.solver.factors(is_steady), self.solver.tolerance)

    def solve_steady(self, iteration: Iteration, guess: FloatArray | None) -> None:
        """Solve the steady problem that is the whole run or its start, from a field (N,) or else from a uniform one."""
        equations, ensemble, grid = self.nonlinear, self.system.ensemble, self.system.ensemble.grid
        assert ensemble.nonlinear is not None
        equations.pose(Run.of(grid, 0, 1) if grid.is_steady else Run.steady_start(grid))
        equations.field[:] = ensemble.nonlinear.start - ensemble.datum if guess is None else guess[:, None]
        equations.fix(int(grid.is_steady))
        with self._explained(True):
            iteration.solve(None)

    def _march(self) -> Iterator[None]:
        """Take the steps, and pause after each."""
        equations, ensemble = self.nonlinear, self.system.ensemble
        grid, field, initial = ensemble.grid, equations.field, self.initial
        assert ensemble.nonlinear is not None
        flow, stored = np.zeros((2, grid.steps + 1, ensemble.nonlinear.shares.shape[0], field.shape[1]))
        self.excess = flow, stored
        self.ledger = Ledger(*np.zeros((2, ensemble.size))) if self.is_nominal else None
        iteration = self.iteration(grid.is_steady)
        if grid.is_steady:
            self.solve_steady(iteration, self.solver.steady_guess())
            self._record(1)
            yield
            return
        field[equations.nodes] = initial
        equations.fix(0)
        with self._explained(False):
            sudden = self._sudden_heat()
            equations.evaluate_terms()
            require_sound(equations)
        self._record(0)
        stored[0] -= sudden
        predictor = Predictor(grid.levels[0], field)
        for step, time in enumerate(grid.levels[1:]):
            equations.pose(Run.of(grid, step, step + 1))
            predictor.predict(time, field)
            equations.fix(step + 1)
            with self._explained(False):
                iteration.solve(predictor.latest)
            predictor.add(time, field)
            self._record(step + 1)
            yield

    def _sudden_heat(self) -> FloatArray:
        """Find what E adds to ``SuddenStart``, the heat that Dirichlet values put in at once, as (outputs, W)."""
        equations, ensemble = self.nonlinear, self.system.ensemble
        assert ensemble.nonlinear is not None
        shares, quantities, field = ensemble.nonlinear.shares, ensemble.quantities, equations.field
        heat = np.zeros((shares.shape[0], field.shape[1]))
        if quantities is None or ensemble.starts_steady or not any(term.is_stored for term in equations.terms):
            return heat

        def stored(values: FloatArray) -> FloatArray:
            field[:] = values
            equations.evaluate_terms()
            return equations.stored.sum(axis=0)

        start, own = field.copy(), ensemble.variation.initial
        jumps = start - ensemble.initial[:, None] - (0.0 if own is None else own.values(self.draws).T)
        totals = np.flatnonzero(np.array(quantities.kinds) == "total")
        for owner in np.setdiff1d(totals, [side.owner for side in quantities.sides]).astype(int):
            before = stored(start - shares[[owner]].toarray().T * jumps)
            heat[owner] = stored(start) - before
        return heat

    @contextmanager
    def _explained(self, is_steady: bool) -> Iterator[None]:
        """Turn a failure of the iteration into an error for the user."""
        try:
            with np.errstate(all="ignore"):  # a trial step may overflow, and is then cut back
                yield
        except Unsolved as failure:
            raise self._error(failure, is_steady) from None

    def _record(self, level: int) -> None:
        """Note what the terms, which have been evaluated at this level, add to the fluxes and to the balance."""
        equations, ensemble = self.nonlinear, self.system.ensemble
        assert ensemble.nonlinear is not None and self.excess is not None
        (flow, stored), shares, grid = self.excess, ensemble.nonlinear.shares, ensemble.grid
        if shares.nnz:
            flow[level], stored[level] = shares @ equations.flow, shares @ equations.stored
        inflows = np.zeros((flow.shape[1] + 1, flow.shape[2]))
        for term in equations.terms:
            inflows += term.inflows()
            term.add_sides(equations.field, (stored if term.is_stored else flow)[level])
        flow[level] += inflows[:-1]
        if self.ledger is not None:
            weight = grid.durations[level - 1] * grid.theta[level - 1] if level else 0.0
            weight += grid.durations[level] * (1 - grid.theta[level]) if level < grid.steps else 0.0
            self.ledger.flow += weight * equations.flow[:, 0]
            self.ledger.stored += ((level == grid.steps) - (level == 0)) * equations.stored[:, 0]
            self.ledger.radiation += float(weight * inflows[-1, 0])
            self.ledger.exchanged += float(weight * sum(term.turnover() for term in equations.terms))

    def _error(self, failure: Unsolved, is_steady: bool) -> ComputationError:
        """Say which draw failed, when and why, and what may help."""
        ensemble, fault = self.system.ensemble, failure.fault
        assert ensemble.nonlinear is not None
        draw = ensemble.nonlinear.describe(self.draws[failure.lane])
        where = f" for {draw}" * bool(draw)
        where += "" if is_steady else f" at t = {ensemble.grid.levels[self.nonlinear.level]:.6g}"
        if fault is not None:
            what = "the solution is not valid" if failure.has_converged else "the nonlinear iteration did not converge"
            return ComputationError(f"{what}{where}: {fault.cause(failure.lane)}. {fault.remedy}.")
        remedy = "Check that a steady state exists, or approach it with `time`" if is_steady else "Use more time.steps"
        return ComputationError(
            f"the nonlinear iteration did not converge{where}. {remedy}; smooth any jump in a law of u; refine the "
            "mesh where u changes fast; or narrow the range of the inputs."
        )
