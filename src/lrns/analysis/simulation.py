"""The pipeline from the plan on, for a caller who has matrices and draws but no problem (Algorithms 2 and 3)."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from lrns.analysis.estimates import estimate_fields
from lrns.analysis.evaluator import Evaluator, accumulate
from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble
from lrns.inputs.draws import Draws
from lrns.linalg.workers import working
from lrns.problem import models
from lrns.solvers.choice import choose
from lrns.solvers.method import Request
from lrns.solvers.system import full_system


@dataclass(frozen=True)
class Simulation:
    """What ``simulate`` returns. Each field has a row for each step and a column for each node."""

    mean: FloatArray
    variance: FloatArray
    standard_error: FloatArray
    seconds: float
    method: str
    rank: int | None
    error_estimate: float


def simulate(
    ensemble: Ensemble,
    draws: Draws,
    settings: models.Solver,
    *,
    threads: int | None = None,
    basis: FloatArray | None = None,
    strict: bool = True,
) -> Simulation:
    """Compute the mean (4.11) and the variance of the solution over the draws, at every step.

    Args:
        ensemble: The matrices, such as ``lrns.assembly.build(problem).ensemble``.
        draws: Such as ``draws_for(ensemble, problem.sampling)``, or ``Draws.of(table)``.
        settings: The ``solver`` section of a problem.
        threads, basis, strict: As for ``lrns.solve``.

    Returns:
        The fields and the method used. Its ``seconds`` include compilation, unless ``precompile`` has run.

    Raises:
        InputError: Some draws are not elliptic.
        ComputationError: The series diverges, or the solution overflows.
    """
    began, levels = perf_counter(), ensemble.grid.reported
    with working(threads) as workers:
        request = Request(full_system(ensemble, workers), draws, settings, levels, workers, draws.count, basis)
        plan, solver = choose(request, strict)
        evaluator = Evaluator(solver, draws, levels, np.zeros(0))
        tally = evaluator.empty()
        accumulate(evaluator, tally, 0, draws.count, workers)
        mean, variance, error = estimate_fields(evaluator, tally, workers)[:3]
    return Simulation(mean, variance, error, perf_counter() - began, plan.method, plan.rank, plan.error_estimate)
