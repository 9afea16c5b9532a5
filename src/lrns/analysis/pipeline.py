"""A problem made ready for sampling, and the result that its tally amounts to."""

from time import perf_counter
from typing import Any

import numpy as np

from lrns.analysis.estimates import Fields, quantity_statistics
from lrns.analysis.precompile import precompile
from lrns.analysis.tally import Evaluator, Tally
from lrns.arrays import FloatArray
from lrns.assembly import Model, build
from lrns.assembly.draws import draws_for, require_elliptic
from lrns.assembly.timegrid import TimeGrid
from lrns.errors import InputError
from lrns.linalg.workers import Workers
from lrns.problem.models import Problem
from lrns.problem.provenance import describe, input_hashes, versions
from lrns.results.result import Result
from lrns.solvers.choice import Choice, choose, limits_of, uses_series
from lrns.solvers.interface import BlockSolver
from lrns.solvers.plan import Plan
from lrns.solvers.system import full_system

TYPICAL_SCATTER = 0.05  # of a solution, relative to its mean; only to guess how many draws a tolerance will take


def output_levels(grid: TimeGrid, times: list[float] | None) -> FloatArray:
    """The levels at which fields are kept."""
    if times is None or grid.is_steady:
        return grid.reported
    nearest = np.abs(grid.times[:, None] - np.array(times)).argmin(axis=0)
    for index, (time, step) in enumerate(zip(times, nearest, strict=True)):
        if abs(grid.times[step] - time) > 1e-3 * grid.times[1]:
            raise InputError(
                f"output.times[{index}]",
                f"{time:g} is not the time of a step; the nearest is {grid.times[step]:.10g}. "
                "Use that, or change time.steps",
            )
    return grid.reported[np.unique(nearest)]


class PreparedProblem:
    """``model`` is the problem's, if it is already built."""

    def __init__(self, problem: Problem, workers: Workers, model: Model | None = None) -> None:
        began = perf_counter()
        workers.report("assembly", 0, None)
        self.problem = problem
        self.workers = workers
        self.inputs = input_hashes(problem)
        self.model = model or build(problem)
        self.ensemble = self.model.ensemble
        self.levels = output_levels(self.ensemble.grid, problem.output.times)
        self.draws = draws_for(self.ensemble, problem.sampling)
        workers.report("kernels", 0, None)
        precompile(problem.solver)
        self.ready = perf_counter()
        self.setup_seconds = self.ready - began

    def seconds(self) -> dict[str, float]:
        """Spent on the mesh, the expansion, the matrices and the kernels; and on all else since."""
        return {"setup": self.setup_seconds, "solve": perf_counter() - self.ready}

    def most_draws(self) -> int:
        sampling = self.problem.sampling
        return self.draws.count if sampling.tolerance is None else int(min(sampling.max_samples, self.draws.limit))

    def expected_draws(self) -> int:
        sampling = self.problem.sampling
        if sampling.tolerance is None:
            return self.draws.count
        guess = (TYPICAL_SCATTER / sampling.tolerance) ** (2 if sampling.method == "monte-carlo" else 1.5)
        return int(max(min(guess, self.most_draws()), self.draws.count))

    def choose(self) -> Choice:
        require_elliptic(self.ensemble, self.draws, 0, self.draws.count)
        system = full_system(self.ensemble, self.workers)
        return choose(system, self.draws, self.problem.solver, self.levels, self.workers, self.expected_draws())

    def evaluator(self, solver: BlockSolver) -> Evaluator:
        return Evaluator(solver, self.draws, self.levels, np.array(self.problem.output.thresholds, float))

    def result(self, plan: Plan, evaluator: Evaluator, tally: Tally, fields: Fields, **summary: Any) -> Result:
        """``summary`` adds to the entries that every result has, or replaces them; its ``notes`` are appended."""
        problem, space = self.problem, self.model.space
        fixed_work = uses_series(problem.solver) or problem.solver.rank is not None
        notes = [*plan.notes, *summary.pop("notes", ())]
        common = {
            "problem": describe(problem),
            "versions": versions(),
            "inputs": self.inputs,
            "seed": problem.sampling.seed,
            "samples": tally.count,
            "nodes": self.ensemble.size,
            "unknowns": len(self.ensemble.free),
            "field": self.model.field_summary,
            "solver": plan.method,
            "rank": plan.rank,
            "order": plan.order,
            "pilots": plan.pilots,
            "tolerance": None if fixed_work else limits_of(problem.solver).mean,
            "error_estimate": plan.error_estimate,
            "variance_error_estimate": plan.variance_error_estimate,
            "sampling_error": fields.sampling_error,
            "confidence_factor": tally.state.confidence_factor(),
            "quantile_draws": len(tally.kept),
            "converged": True,
            "warnings": list(self.model.notes),
            "notes": notes,
        }
        levels = np.array(problem.output.quantiles, float)
        quantities = quantity_statistics(evaluator, tally, fields, levels)
        return Result(
            points=self.ensemble.points,
            times=self.ensemble.grid.levels[self.levels],
            mean=fields.mean,
            variance=fields.variance,
            standard_error=fields.standard_error,
            summary=common | {"seconds": self.seconds()} | summary,
            cell_type=None if space is None else space.cell_type,
            cells=None if space is None else space.cells,
            quantities=quantities,
        )
