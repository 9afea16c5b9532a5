"""The method ``reduced``: what a reduced basis costs, and how it is fitted, checked and restored."""

from bisect import bisect_left

import numpy as np

from lrns.errors import InputError
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers
from lrns.problem.methods import Solver
from lrns.problem.models import Problem
from lrns.solvers import costs
from lrns.solvers.accuracy.held_out import MANY_DRAWS
from lrns.solvers.accuracy.limits import Errors, limits_of
from lrns.solvers.accuracy.pilots import pilot_accuracy, typical_contrast
from lrns.solvers.costs import Sizes
from lrns.solvers.direct import Direct
from lrns.solvers.full import EXACT, exact_cost, exact_numbers, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.method import Choice, Method, Request, StatesAndAdjoints, with_errors
from lrns.solvers.pilot_solver import pilot_solver
from lrns.solvers.plan import Plan
from lrns.solvers.reduced_basis.control_basis import fit_to_control
from lrns.solvers.reduced_basis.fitting import FIRST_TRAINING, HELD_OUT, fit_basis
from lrns.solvers.reduced_basis.solver import Reduced, can_correct, reduced_solver
from lrns.solvers.system import MAX_COVARIANCE, System, reduced_system

FINEST_TOLERANCE = 2e-8  # inner products resolve no finer errors
MAX_RANK = 600
MAX_PILOTS = 1024
TYPICAL_RANK = 90
RANK_PER_INPUT = 3  # about, where the inputs are a few named scalars
PILOT_OVERHEAD = 2.5  # what a pilot costs, with its share of the fitting, in exact solves
MOST_FITTING = 0.5  # auto gives up on a basis when fitting has taken this share of a run without one


class ReducedMethod(Method):
    """Galerkin projection of every draw on a few vectors, which are fitted to exact solutions of pilot draws."""

    name = "reduced"
    failure = "No small reduced basis met the tolerance"
    needs_refitting = True

    def restore(self, plan: Plan, system: System, workers: Workers) -> BlockSolver:
        assert plan.basis is not None and plan.offset is not None and plan.accuracy is not None
        reduced = reduced_system(system.ensemble, plan.basis, plan.offset, plan.accuracy, workers)
        return Reduced(reduced, pilot_solver(system, plan.pilot_accuracy)) if can_correct(system) else Direct(reduced)

    def plan(self, request: Request) -> Choice | None:
        limits, count, given_rank = request.limits, request.draws.count, request.settings.rank
        if limits.mean < FINEST_TOLERANCE:
            return None
        solve_accuracy = pilot_accuracy(limits.accuracy() / request.system.sizes.flux_gain)
        # A solver that corrects the mean must be restored without the draws. Its contrast is mild.
        system = request.system
        contrast = 1.0 if can_correct(system) else typical_contrast(system.ensemble, request.draws.apart("pilot"))
        pilots = request.pilots(solver=pilot_solver(system, solve_accuracy, contrast))
        if given_rank is not None:
            fit = fit_basis(pilots, count, limits, min(given_rank, request.system.size), MAX_PILOTS, whole=True)
        else:
            fit = fit_basis(pilots, count, limits, *self._allowance(request, pilots.weights.sum(axis=1).min()))
        if fit is None:
            return None
        plan = Plan(
            self.name,
            fit.system.size,
            accuracy=fit.accuracy,
            pilot_accuracy=solve_accuracy,
            basis=fit.system.basis,
            offset=fit.system.offset,
        )
        return with_errors(plan, fit.errors, pilots), reduced_solver(fit.system, pilots.exact)

    def refit(self, request: Request, solutions: StatesAndAdjoints, effort: int) -> BlockSolver:
        exact = exact_solver(request.system)
        return fit_to_control(exact, request.draws, solutions, effort, request.limits.mean, request.workers)

    def require_control_support(self, problem: Problem) -> None:
        if problem.control is not None and problem.control.gradient == "per-step":
            raise InputError(
                "control.gradient", "per-step is the paper's variant; use it with solver.method direct or lrns"
            )
        if problem.solver.rank is not None:
            raise InputError("solver.rank", "control finds the size of its basis itself; give solver.tolerance instead")

    def seconds(self, sizes: Sizes, count: int, settings: Solver) -> float:
        rank, pilots = _typical_fit(sizes, settings)
        return pilots * _pilot_cost(sizes, limits_of(settings)) + count * costs.reduced(sizes, rank)

    def is_worth_trying(self, sizes: Sizes, count: int, settings: Solver) -> bool:
        return limits_of(settings).mean >= FINEST_TOLERANCE and count >= 2 * _typical_fit(sizes, settings)[1]

    def numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        return _numbers(sizes, _likely_rank(sizes, settings), threads)

    def fewest_numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        return _numbers(sizes, min(settings.rank or 1, sizes.unknowns), threads)

    def forecast(self, sizes: Sizes, count: int, settings: Solver) -> float:
        rank = _likely_rank(sizes, settings)
        pilots = max(FIRST_TRAINING, 2 * rank // sizes.steps) + HELD_OUT
        on_mesh = sizes.nodes * (
            sizes.steps * (300 * min(sizes.steps, 128) + rank**2 / 2) + (sizes.terms + 20) * rank * (rank + 60)
        )
        fitting = pilots * _pilot_cost(sizes, limits_of(settings)) + costs.DENSE * on_mesh
        run, exact = count * costs.reduced(sizes, rank), count * (exact_cost(sizes, EXACT) + costs.tallied(sizes))
        if settings.method == self.name:
            return fitting + run
        return min(fitting + run, (1 + MOST_FITTING) * exact)

    def plan_survives(self, planned_count: int, count: int, draws: Draws) -> bool:
        return planned_count == count or MANY_DRAWS <= planned_count < count < draws.limit

    def rehearsals(self, settings: Solver) -> list[Solver]:
        return [Solver(method=self.name, rank=2)]

    def _allowance(self, request: Request, kept_levels: float) -> tuple[int, int]:
        """The most vectors and the most pilots to try. ``auto`` stops where the exact solver would be cheaper."""
        sizes = request.system.sizes
        max_rank = min(MAX_RANK, sizes.unknowns, int(np.sqrt(MAX_COVARIANCE / kept_levels)))
        if request.settings.method == self.name:
            return max_rank, MAX_PILOTS
        exact = exact_cost(sizes, EXACT)
        max_rank = max(bisect_left(range(max_rank), exact, key=lambda rank: costs.reduced(sizes, rank)), 1)
        affordable = int(MOST_FITTING * request.expected * exact / _pilot_cost(sizes, request.limits))
        return max_rank, min(MAX_PILOTS, affordable)


def _typical_fit(sizes: Sizes, settings: Solver) -> tuple[int, int]:
    """A guess at the rank that a problem needs, and at the number of pilots that find it."""
    typical = min(TYPICAL_RANK, RANK_PER_INPUT * (sizes.terms + 2)) if sizes.has_random_data else TYPICAL_RANK
    rank = min(settings.rank or typical, sizes.unknowns)
    return rank, max(FIRST_TRAINING, 2 * rank // sizes.steps) + HELD_OUT


def _likely_rank(sizes: Sizes, settings: Solver) -> int:
    """A closer guess at the rank, for forecasts. It grows with the terms, and with the digits that must be gained."""
    digits = max(np.log10(max(sizes.scatter, 1e-9) / limits_of(settings).mean), 0.5)
    rank = 4.5 * sizes.dimension * sizes.terms ** (2 / 3) * (digits / 3) ** 1.5 * (1 if sizes.is_linear else 1.5)
    return min(settings.rank or min(int(rank) + 1, MAX_RANK), sizes.unknowns)


def _numbers(sizes: Sizes, rank: int, threads: int) -> float:
    """The floats in the pilots' factors and trajectories, the snapshots, the projected modes and the covariances."""
    snapshots = (FIRST_TRAINING + HELD_OUT) * min(sizes.steps, 2 + rank / 8) + 2 * rank
    on_mesh = sizes.nodes * (3 * snapshots + (4 + 12 * threads) * sizes.steps)
    small = 1.5 * sizes.terms * rank**2 + (threads + 2) * min(sizes.steps * rank**2, MAX_COVARIANCE)
    return threads * exact_numbers(sizes) + on_mesh + small


def _pilot_cost(sizes: Sizes, limits: Errors) -> float:
    return PILOT_OVERHEAD * exact_cost(sizes, pilot_accuracy(limits.accuracy() / sizes.flux_gain)) + costs.PILOT
