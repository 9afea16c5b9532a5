"""Monte Carlo finite elements on an ensemble of matrices: Algorithms 2 and 3, with any solver."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from lrns.analysis.estimates import estimate_fields
from lrns.analysis.tally import Evaluator, Tally
from lrns.arrays import FloatArray
from lrns.assembly.draws import require_elliptic
from lrns.assembly.ensemble import Ensemble
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers, working
from lrns.problem import models
from lrns.solvers.choice import choose, series_solver, uses_series
from lrns.solvers.full import exact_solver
from lrns.solvers.interface import BlockSolver
from lrns.solvers.plan import Plan
from lrns.solvers.system import full_system


@dataclass(frozen=True)
class Simulation:
    """Fields have a row per step and a column per node."""

    mean: FloatArray
    variance: FloatArray
    standard_error: FloatArray
    seconds: float
    method: str
    rank: int | None
    error_estimate: float


def accumulate(
    evaluator: Evaluator, tally: Tally, start: int, stop: int, workers: Workers, after: Callable[[], None] | None = None
) -> None:
    """Add draws ``start`` to ``stop - 1`` to the tally, in order. ``after`` is called whenever it has grown."""
    workers.report("draws", start, stop)
    first = start - tally.count
    for part in workers.map(evaluator, evaluator.tasks(start, stop)):
        tally.merge(part)
        del part  # or it would be held while the next is made
        workers.report("draws", first + tally.count, stop)
        if after is not None:
            after()


def simulate(
    ensemble: Ensemble,
    draws: Draws,
    settings: models.Solver,
    *,
    threads: int | None = None,
    basis: FloatArray | None = None,
    strict: bool = True,
) -> Simulation:
    """Mean (4.11) and variance over the draws. ``seconds`` includes compilation unless ``precompile`` has run.

    ``basis`` is U for the paper's series, on ``ensemble.free``, if it is at hand. Without ``strict``, ``direct`` and
    the series run whatever the draws, and estimate no error; only an overflow stops them.
    """
    began, levels = perf_counter(), ensemble.grid.reported
    with working(threads) as workers:
        system = full_system(ensemble, workers)
        solver: BlockSolver
        if not strict and uses_series(settings):
            plan, solver = series_solver(system, draws, settings, basis)
        elif not strict and settings.method == "direct":
            plan, solver = Plan("direct"), exact_solver(system, strict=False)
        else:
            require_elliptic(ensemble, draws, 0, draws.count)
            plan, solver = choose(system, draws, settings, levels, workers, draws.count, basis)
        evaluator = Evaluator(solver, draws, levels, np.zeros(0))
        tally = evaluator.empty()
        accumulate(evaluator, tally, 0, draws.count, workers)
        mean, variance, error = estimate_fields(evaluator, tally, workers)[:3]
    return Simulation(mean, variance, error, perf_counter() - began, plan.method, plan.rank, plan.error_estimate)
