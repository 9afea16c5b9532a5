"""Which method a run uses, and how it is set up to meet the tolerance."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from lrns.analysis.tally import MAX_COVARIANCE
from lrns.arrays import FloatArray
from lrns.errors import ComputationError
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers
from lrns.problem import models
from lrns.solvers import costs
from lrns.solvers.accuracy.held_out import Errors, HeldOut
from lrns.solvers.accuracy.pilots import Pilots, pilot_accuracy
from lrns.solvers.full import EXACT, accelerated_cost, accelerated_solver, exact_cost, exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.neumann import Neumann
from lrns.solvers.paper_basis import paper_basis
from lrns.solvers.plan import Plan
from lrns.solvers.reduced_basis.fitting import FIRST_TRAINING, HELD_OUT, fit_basis
from lrns.solvers.reduced_basis.solver import reduced_solver
from lrns.solvers.system import System

DEFAULT_TOLERANCE = 1e-4
DEFAULT_VARIANCE_TOLERANCE = 0.05  # about the sampling error of a variance from 1,000 draws
DEFAULT_ORDER = 5
FIXED_RANK = Errors(1e-6, 1.0)  # sets how finely pilots are kept when the rank is given
CHECKED = 8  # held-out draws for lrns, which fits nothing
FINEST_REDUCED = 2e-8  # inner products resolve no finer errors
MAX_RANK = 600
MAX_PILOTS = 1024
TYPICAL_RANK = 90
PILOT_OVERHEAD = 2.5  # what a pilot costs, with its share of the fitting, in exact solves
MOST_FITTING = 0.5  # auto gives up on a basis when fitting has taken this share of a run without one

Choice = tuple[Plan, BlockSolver]


def limits_of(settings: models.Solver) -> Errors:
    if settings.rank is not None:
        return FIXED_RANK
    return Errors(settings.tolerance or DEFAULT_TOLERANCE, settings.variance_tolerance or DEFAULT_VARIANCE_TOLERANCE)


def uses_series(settings: models.Solver) -> bool:
    """Whether the settings ask for the paper's truncated series rather than for a tolerance."""
    return (settings.order, settings.tau, settings.energy) != (None, None, None)


def series_solver(
    system: System, draws: Draws, settings: models.Solver, basis: FloatArray | None
) -> tuple[Plan, Neumann]:
    """Algorithm 2's solver, with ``basis`` as U if it is given."""
    basis = paper_basis(system.ensemble, draws, settings) if basis is None else basis
    solver = Neumann(system, DEFAULT_ORDER if settings.order is None else settings.order, basis)
    return Plan("lrns", min(solver.rank, system.size), solver.order, basis=basis), solver


def likely_method(system: System, count: int, settings: models.Solver) -> tuple[str, float]:
    """The method that a run of ``count`` draws tries first, and the seconds it should take on one core."""
    ensemble, limits = system.ensemble, limits_of(settings)
    exact = exact_cost(system, EXACT)
    if ensemble.perturbation.terms == 0:
        return "direct", exact
    rank = min(settings.rank or TYPICAL_RANK, system.size)
    pilots = max(FIRST_TRAINING, 2 * rank // ensemble.grid.steps) + HELD_OUT
    seconds = {
        "direct": count * exact,
        "lrns": 2 * CHECKED * exact + count * accelerated_cost(system, _step_accuracy(limits)),
        "reduced": pilots * _pilot_cost(system, limits) + count * costs.reduced(ensemble, rank),
    }
    if settings.method != "auto":
        return settings.method, seconds[settings.method]
    if limits.mean < FINEST_REDUCED or count < 2 * pilots:
        del seconds["reduced"]
    return min(seconds.items(), key=lambda item: item[1])


def choose(
    system: System,
    draws: Draws,
    settings: models.Solver,
    levels: FloatArray,
    workers: Workers,
    expected: int,
    basis: FloatArray | None = None,
) -> Choice:
    """The plan for a run on the full ``system``, and its solver. The run may grow to about ``expected`` draws."""
    method = likely_method(system, expected, settings)[0]
    if method == "direct":
        return Plan("direct"), exact_solver(system)
    if uses_series(settings):
        plan, solver = series_solver(system, draws, settings, basis)
        solver.require_convergence(draws, 0, draws.count, workers)
        pilots = Pilots(exact_solver(system), draws, levels, workers)
        return _with_errors(plan, _check(pilots, solver, draws.count), pilots), solver

    limits = limits_of(settings)
    pilots = Pilots(exact_solver(system, pilot_accuracy(limits.accuracy())), draws, levels, workers)
    try:
        choice = (
            _reduced(pilots, draws.count, expected, settings)
            if method == "reduced"
            else _accelerated(pilots, draws.count, limits)
        )
    except ComputationError:  # a pilot draw broke down; whether the run's own draws do, direct will show
        choice = None
    if choice is not None:
        return choice
    subject = "No small reduced basis" if method == "reduced" else "No setting of the lrns iteration"
    note = f"{subject} met the tolerance on {pilots.used} pilot draws, so the run fell back to direct."
    return Plan("direct", pilots=pilots.used, notes=[note]), exact_solver(system)


def _step_accuracy(limits: Errors) -> float:
    """The first bound tried on each solve. Diffusion damps the steps' errors; where they add up, the check shows it."""
    return max(min(limits.mean, limits.variance / 100) / 2, 1e-14)


def _pilot_cost(system: System, limits: Errors) -> float:
    return PILOT_OVERHEAD * exact_cost(system, pilot_accuracy(limits.accuracy())) + costs.PILOT


def _with_errors(plan: Plan, errors: Errors, pilots: Pilots) -> Plan:
    return replace(plan, error_estimate=errors.mean, variance_error_estimate=errors.variance, pilots=pilots.used)


def _check(pilots: Pilots, solver: BlockSolver, count: int) -> Errors:
    """The errors of a solver of the full system."""
    complete = pilots.source.limit <= CHECKED
    pilots.used = int(min(CHECKED, pilots.source.limit))
    deviations, errors = pilots.compare(solver, pilots.source.take(0, pilots.used))
    held = HeldOut(pilots, deviations, count, complete)
    return Errors(held.mean_error(held.gram(errors)), held.variance_error(errors))


def _accelerated(pilots: Pilots, count: int, limits: Errors) -> Choice | None:
    accuracy = _step_accuracy(limits)
    solver = accelerated_solver(pilots.system, accuracy)
    while accuracy >= 1e-14:
        solver.tolerance = accuracy
        errors = _check(pilots, solver, count)
        if errors.within(Errors(limits.mean / 2, limits.variance / 2)):
            return _with_errors(Plan("lrns", pilots.system.size, accuracy=accuracy), errors, pilots), solver
        accuracy /= 10
    return None


def _reduced(pilots: Pilots, count: int, expected: int, settings: models.Solver) -> Choice | None:
    system, limits = pilots.system, limits_of(settings)
    max_rank = min(MAX_RANK, system.size, int(np.sqrt(MAX_COVARIANCE / pilots.weights.sum(axis=1).min())))
    max_pilots = MAX_PILOTS
    if settings.method == "auto":
        exact = exact_cost(system, EXACT)
        max_rank = max(bisect_left(range(max_rank), exact, key=lambda rank: costs.reduced(system.ensemble, rank)), 1)
        max_pilots = min(max_pilots, int(MOST_FITTING * expected * exact / _pilot_cost(system, limits)))
    if settings.rank is not None:
        fit = fit_basis(pilots, count, limits, min(settings.rank, system.size), MAX_PILOTS, whole=True)
    else:
        fit = fit_basis(pilots, count, limits, max_rank, max_pilots) if limits.mean >= FINEST_REDUCED else None
    if fit is None:
        return None
    plan = Plan(
        "reduced",
        fit.system.size,
        accuracy=pilots.resolution(limits.accuracy()),
        pilot_accuracy=pilot_accuracy(limits.accuracy()),
        basis=fit.system.basis,
        offset=fit.system.offset,
    )
    return _with_errors(plan, fit.errors, pilots), reduced_solver(fit.system, pilots.exact)
