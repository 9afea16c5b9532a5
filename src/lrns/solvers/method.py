"""What a method is: the interface behind each name that ``solver.method`` accepts.

To add one, subclass ``Method``, give it a ``name`` and ``restore``, and pass an instance to ``registry.register``.
Everything else has a default that suits a solver of the full model.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from lrns.arrays import FloatArray, IndexArray
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers
from lrns.problem.methods import Solver
from lrns.problem.models import Problem
from lrns.solvers import costs
from lrns.solvers.accuracy.held_out import CHECKED_DRAWS, check_full_solver
from lrns.solvers.accuracy.limits import Errors, limits_of
from lrns.solvers.accuracy.pilots import Pilots
from lrns.solvers.costs import Sizes
from lrns.solvers.full import EXACT, exact_cost, exact_numbers, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.plan import Plan
from lrns.solvers.stepper import BlockStepper
from lrns.solvers.system import System

Choice: TypeAlias = tuple[Plan, BlockSolver]
"""A plan, and the solver that it describes."""

StatesAndAdjoints: TypeAlias = Callable[[BlockStepper], tuple[FloatArray, FloatArray]]
"""Gives the states and the adjoints of a block of draws under some control, each (steps, n, W)."""


@dataclass(frozen=True)
class Request:
    """The run that a method is asked to plan."""

    system: System  # the full model
    draws: Draws
    settings: Solver
    levels: IndexArray  # the time levels at which the user wants fields
    workers: Workers
    expected: int  # the run may grow to about this many draws
    basis: FloatArray | None = None  # U for the paper's series, if it is at hand
    per_draw: bool = False  # whether each draw's outputs must meet the limits, and not only their statistics
    rival_seconds: float = math.inf  # what the next best method would take, if ``auto`` has one in reserve
    issued: list[Pilots] = field(default_factory=list, init=False)  # what ``pilots`` has returned, for the count

    @property
    def limits(self) -> Errors:
        """The relative errors that the solver may leave."""
        return limits_of(self.settings)

    def pilots(self, accuracy: float = EXACT, solver: BlockSolver | None = None) -> Pilots:
        """A new source of exact solutions, to which an approximate solver is fitted or compared.

        They come from ``solver``, or by default from the exact solver at this accuracy.
        """
        exact = solver or exact_solver(self.system, accuracy)
        self.issued.append(Pilots(exact, self.draws, self.levels, self.workers, self.per_draw))
        return self.issued[-1]


class Method(ABC):
    """A way to solve the draws. It says what it supports and costs, and how it is fitted, checked and restored."""

    name: str
    """What ``solver.method`` calls it."""
    failure = "The method did not meet the tolerance"
    """How the note begins when ``plan`` gives up."""
    suits_control = True
    """Whether ``auto`` may take it for a control problem."""
    solves_nonlinear = False
    """Whether it can solve equations that are nonlinear in the solution."""
    needs_refitting = False
    """Whether its solver is fitted to particular loads, so that control must call ``refit`` as the control moves."""

    @abstractmethod
    def restore(self, plan: Plan, system: System, workers: Workers) -> BlockSolver:
        """Build the solver that a plan describes from the full system, without any pilot solve."""

    def plan(self, request: Request) -> Choice | None:
        """Fit a solver and check it against exact solves. Return None if it cannot meet the request's limits."""
        plan, pilots = Plan(self.name), request.pilots()
        solver = self.restore(plan, request.system, request.workers)
        errors = check_full_solver(pilots, solver, request.draws.count)
        return (with_errors(plan, errors, pilots), solver) if errors.within(request.limits) else None

    def plan_unchecked(self, request: Request) -> Choice | None:
        """Set up a solver that runs whatever the draws and estimates no error. Return None if there is no such mode."""
        return None

    def plan_control(self, request: Request, accuracy: float) -> Choice:
        """Set up a solver that serves any loads, with each solve good to the relative ``accuracy``."""
        plan = Plan(self.name)
        return plan, self.restore(plan, request.system, request.workers)

    def refit(self, request: Request, solutions: StatesAndAdjoints, effort: int) -> BlockSolver:
        """Fit a solver to the states and adjoints of one control. ``effort`` counts the earlier fits that failed."""
        raise NotImplementedError(f"{self.name} does not set needs_refitting")

    def require_support(self, sizes: Sizes, settings: Solver) -> None:  # noqa: B027
        """Raise an ``InputError`` with the reason if the method cannot run a problem of these sizes."""

    def require_control_support(self, problem: Problem) -> None:  # noqa: B027
        """Raise an ``InputError`` with the reason if the method cannot serve this control problem."""

    def seconds(self, sizes: Sizes, count: int, settings: Solver) -> float:
        """Roughly the time on one core for ``count`` draws, with the pilots, but without summing them up."""
        return (count + 2 * CHECKED_DRAWS) * exact_cost(sizes, EXACT)

    def forecast(self, sizes: Sizes, count: int, settings: Solver) -> float:
        """The seconds for the whole run but its set-up. ``lrns check`` prints them, and ``auto`` takes the least."""
        return self.seconds(sizes, count, settings) + count * costs.tallied(sizes)

    def is_worth_trying(self, sizes: Sizes, count: int, settings: Solver) -> bool:
        """Whether ``auto`` should consider the method for ``count`` draws."""
        return True

    def numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        """Roughly how many floats the method holds at once, beyond the problem's own matrices."""
        return threads * exact_numbers(sizes) + checking_numbers(sizes)

    def fewest_numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        """The same if all that is unknown beforehand turns out well. A run is refused if even these do not fit."""
        return self.numbers(sizes, settings, threads)

    def plan_survives(self, planned_count: int, count: int, draws: Draws) -> bool:
        """Whether a plan that was made for ``planned_count`` draws is what ``plan`` would return for ``count``."""
        return planned_count == count

    def rehearsals(self, settings: Solver) -> list[Solver]:
        """The settings with which a tiny problem is solved, so that the kernels that ``settings`` need are compiled."""
        return [Solver(method=self.name)]


def checking_numbers(sizes: Sizes) -> float:
    """The floats in the exact and the approximate trajectories of the checked draws, and in their differences."""
    return 4 * CHECKED_DRAWS * sizes.unknowns * sizes.steps if sizes.terms else 0.0


def with_errors(plan: Plan, errors: Errors, pilots: Pilots) -> Plan:
    """Record in a plan the errors that its check found, and the exact solves that were spent on it."""
    return replace(
        plan,
        pilots=pilots.used,
        error_estimate=errors.mean,
        variance_error_estimate=errors.variance,
        output_error_estimate=errors.output_mean,
        output_deviation_error_estimate=errors.output_deviation,
    )
