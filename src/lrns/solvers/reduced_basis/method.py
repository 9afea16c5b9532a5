"""The method ``reduced``: what a reduced basis costs, and how it is fitted, checked and restored."""

from bisect import bisect_left
from functools import partial

import numpy as np

from lrns.errors import InputError
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers
from lrns.problem.methods import Solver
from lrns.problem.models import Problem
from lrns.solvers.accuracy.held_out import MANY_DRAWS
from lrns.solvers.accuracy.limits import limits_of
from lrns.solvers.accuracy.pilots import pilot_accuracy
from lrns.solvers.costs import Sizes
from lrns.solvers.direct import Direct
from lrns.solvers.full import exact_numbers, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.krylov.method import KrylovMethod, expanding_pilots
from lrns.solvers.method import Choice, Method, Request, StatesAndAdjoints, with_errors
from lrns.solvers.pilot_solver import pilot_solver
from lrns.solvers.plan import Plan
from lrns.solvers.reduced_basis.control_basis import fit_to_control
from lrns.solvers.reduced_basis.fitting import FIRST_TRAINING, HELD_OUT, fit_basis
from lrns.solvers.reduced_basis.forecast import likely_pilots, likely_rank, pilot_seconds, run_seconds
from lrns.solvers.reduced_basis.solver import Reduced, can_correct, reduced_solver
from lrns.solvers.system import MAX_COVARIANCE, System, reduced_system

FINEST_TOLERANCE = 2e-8  # inner products resolve no finer errors
MAX_RANK = 600
MAX_PILOTS = 1024
OUT_OF_REACH = 1.5  # auto tries for no basis whose likely rank is this many times the largest
MOST_FITTING = 0.3  # of the next best method's time. With more spent, and more than was foreseen, auto gives up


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
        system = request.system
        contrast = 1.0 if can_correct(system) else system.sizes.contrast  # as in ``restore``, where it is mild
        exact = expanding_pilots(request, solve_accuracy) or pilot_solver(system, solve_accuracy, contrast)
        pilots = request.pilots(solver=exact)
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
        return run_seconds(sizes, count, limits_of(settings), _rank(sizes, settings))

    def forecast(self, sizes: Sizes, count: int, settings: Solver) -> float:
        return self.seconds(sizes, count, settings)  # the draws are summed up in the small space

    def is_worth_trying(self, sizes: Sizes, count: int, settings: Solver) -> bool:
        limits = limits_of(settings)
        is_in_reach = limits.mean >= FINEST_TOLERANCE and likely_rank(sizes, limits) <= OUT_OF_REACH * MAX_RANK
        return is_in_reach and count >= 2 * likely_pilots(sizes, _rank(sizes, settings))

    def numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        return _numbers(sizes, _rank(sizes, settings), threads)

    def fewest_numbers(self, sizes: Sizes, settings: Solver, threads: int) -> float:
        return _numbers(sizes, min(settings.rank or 1, sizes.unknowns), threads)

    def plan_survives(self, planned_count: int, count: int, draws: Draws) -> bool:
        return planned_count == count or MANY_DRAWS <= planned_count < count < draws.limit

    def rehearsals(self, settings: Solver) -> list[Solver]:
        return [Solver(method=self.name, rank=2), Solver(method=KrylovMethod.name)]

    def _allowance(self, request: Request, kept_levels: float) -> tuple[int, int]:
        """The most vectors and the most pilots to try. ``auto`` stops where the next best method would be cheaper."""
        sizes = request.system.sizes
        max_rank = min(MAX_RANK, sizes.unknowns, int(np.sqrt(MAX_COVARIANCE / kept_levels)))
        if request.settings.method == self.name:
            return max_rank, MAX_PILOTS
        limits, rival = request.limits, request.rival_seconds
        affordable = rival + run_seconds(sizes, 0, limits, 1)  # the first round is spent before anything is known
        dear = bisect_left(range(max_rank), affordable, key=partial(run_seconds, sizes, request.expected, limits))
        foreseen = 1.5 * likely_pilots(sizes, _rank(sizes, request.settings))
        return max(dear, 1), int(min(MAX_PILOTS, max(foreseen, MOST_FITTING * rival / pilot_seconds(sizes, limits))))


def _rank(sizes: Sizes, settings: Solver) -> int:
    """The rank that the settings give, or the likely one."""
    return min(settings.rank or min(likely_rank(sizes, limits_of(settings)), MAX_RANK), sizes.unknowns)


def _numbers(sizes: Sizes, rank: int, threads: int) -> float:
    """The floats in the pilots' factors and trajectories, the snapshots, the projected modes and the covariances."""
    snapshots = (FIRST_TRAINING + HELD_OUT) * min(sizes.steps, 2 + rank / 8) + 2 * rank
    held = 24 if sizes.is_linear else 12  # trajectories in a thread; the check of the corrected mean takes wider blocks
    on_mesh = sizes.nodes * (3 * snapshots + (4 + held * threads) * sizes.steps)
    small = 1.5 * sizes.terms * rank**2 + (threads + 2) * min(sizes.steps * rank**2, MAX_COVARIANCE)
    return threads * exact_numbers(sizes) + on_mesh + small
