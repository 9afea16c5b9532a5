"""The control problem from start to finish."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from lrns.analysis.estimates import estimate_fields
from lrns.analysis.simulation import accumulate
from lrns.arrays import FloatArray
from lrns.assembly import Model
from lrns.assembly.norms import ratio
from lrns.control.descent import Descent
from lrns.control.objective import Objective
from lrns.control.preparation import PreparedControl
from lrns.control.reduction import descend_reduced
from lrns.control.risk import assess
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Progress, working
from lrns.problem.models import Problem, Solver
from lrns.results.checkpoint import Checkpoint
from lrns.results.result import Result
from lrns.solvers.choice import choose
from lrns.solvers.system import full_system

CHECKS = ("objective_reference", "residual_reference", "error_estimate", "fresh")
Found = tuple[Descent, dict[str, Any], Objective]  # with entries for the summary, and the model for the fresh draws


def optimise(
    problem: Problem,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
    model: Model | None = None,
    basis: FloatArray | None = None,
    verify: bool = True,
) -> Result:
    """The optimal control, with the mean and variance of the state that it gives. The arguments are as for ``solve``.

    If the tolerance is missed, ``summary["converged"]`` is False and the result holds the best control found.
    ``model`` is the problem's, assembled for backward Euler, and ``basis`` is U for the paper's series, if at hand.
    Without ``verify``, nothing is checked under the full model or on fresh draws, and those entries are None.
    """
    with working(threads, progress) as workers:
        setting = PreparedControl(problem, workers, model, basis)
        control, summary, judge = find_optimum(setting, checkpoint, verify)
        if verify:
            workers.report("fresh draws", 0, None)
            summary["fresh"] = _fresh(setting, judge, control)
        result = _controlled_state(setting, control, summary.pop("notes"))
    job = setting.job
    summary["state_error_estimate"] = result.summary["error_estimate"]
    summary["seconds"] = job.seconds() | summary["seconds"]
    extras = {"target": setting.design.target[job.levels]} | (
        {"amplitudes": control} if setting.settings.actuators else {}
    )
    return replace(result, summary=result.summary | summary, control=setting.design.nodal(control), extras=extras)


def find_optimum(
    setting: PreparedControl, checkpoint: Path | None = None, verify: bool = True
) -> tuple[FloatArray, dict[str, Any], Objective]:
    """The control alone, without the state's statistics; its entries of the summary; and a model to judge it by."""
    job, settings = setting.job, setting.settings
    saved = Checkpoint(checkpoint, job.problem, ("output.quantiles", "control.max_iterations"))
    descent, summary, judge = _reduced(setting, saved, verify) if setting.method == "reduced" else _full(setting, saved)
    seconds = {"optimisation": perf_counter() - job.ready}
    summary |= _reference(setting, descent, summary) if verify else dict.fromkeys(CHECKS)

    notes = [*saved.notes, *summary.get("notes", ()), *setting.notes]
    converged = descent.residual <= settings.tolerance
    if not converged:
        notes.append(
            f"The residual is {descent.residual:.2g} after {descent.iterations} iterations, above "
            "control.tolerance; the result is the best control found. Raise control.max_iterations or the "
            "tolerance, or use newton."
        )
    summary |= {
        "iterations": descent.iterations,
        "residual": descent.residual,
        "converged": converged,
        "history": descent.history,
        "risk": setting.exact.risk.model_dump(),
        "seconds": seconds,
        "notes": notes,
    }
    return descent.point.control, summary, judge


def _full(setting: PreparedControl, saved: Checkpoint) -> Found:
    objective, per_step = setting.chosen, setting.settings.gradient == "per-step"
    followed = objective.without_memory() if per_step else objective
    descent = Descent.resume(saved) or Descent.begin(followed)
    descent.run(followed, setting.settings, setting.settings.tolerance, saved)
    initial, final = descent.history[0]["objective"], descent.point.value
    if per_step:
        initial, final = objective.value(setting.design.start()), objective.value(descent.point.control)
    return descent, {"solver": setting.method, "objective_initial": initial, "objective": final}, setting.exact


def _reduced(setting: PreparedControl, saved: Checkpoint, verify: bool) -> Found:
    """The first basis is fitted at the mean design and checked at ours, so it can judge both; a later one cannot."""
    descent, outcome = descend_reduced(
        setting.exact, setting.nominal_control, setting.settings, setting.tolerance, saved, verify
    )
    summary = {"objective_initial": descent.history[0]["objective"], "objective": descent.history[-1]["objective"]}
    if outcome is None:
        note = "No small reduced basis passed the check against the full model, so the run fell back to direct."
        return descent, summary | {"solver": "direct", "notes": [note]}, setting.exact
    summary |= {
        "solver": "reduced",
        "rank": outcome.model.solver.system.size,
        "objective_reduced": outcome.objective,
        "residual_reduced": outcome.residual,
        "verified_draws": outcome.verified_draws,
    }
    return descent, summary, setting.exact if outcome.refitted else outcome.model


def _reference(setting: PreparedControl, descent: Descent, summary: dict[str, Any]) -> dict[str, float]:
    """The objective and the residual under ``direct`` with the true gradient, and the solver's error in the former."""
    value, residual = summary["objective"], descent.residual
    if setting.chosen is not setting.exact or setting.settings.gradient == "per-step":
        point, scale = setting.exact.at(descent.point.control), descent.scale
        if setting.settings.gradient == "per-step":
            scale = Descent.begin(setting.exact).scale
        value, residual = point.value, ratio(setting.design.residual(point.control, point.gradient), scale)
    error = ratio(abs(summary.get("objective_reduced", summary["objective"]) - value), value)
    return {"objective_reference": value, "residual_reference": residual, "error_estimate": error}


def _fresh(setting: PreparedControl, judge: Objective, control: FloatArray) -> dict[str, Any] | None:
    """Our control and the mean design on new draws. There are none if the draws come from a table."""
    draws, count = setting.job.draws, setting.settings.fresh_draws
    if np.isfinite(draws.limit):
        return None
    model, controls = judge.on(Draws.of(draws.apart("fresh").take(0, count))), [control, setting.nominal_control]
    ours, nominal = (
        assess(model.risk, costs).shares + model.penalty(each)
        for each, costs in zip(controls, model.costs_of(controls), strict=True)
    )
    found: dict[str, Any] = {"samples": count, "solver": "direct" if judge is setting.exact else "reduced"}
    for name, shares in (("objective", ours), ("objective_mean_design", nominal), ("gain", nominal - ours)):
        found |= {name: float(shares.mean()), f"{name}_standard_error": float(shares.std(ddof=1) / np.sqrt(count))}
    return found


def _controlled_state(setting: PreparedControl, control: FloatArray, notes: list[str]) -> Result:
    """A forward run with the control added to the source."""
    job, workers = setting.job, setting.job.workers
    system = full_system(
        job.ensemble.with_source(np.pad((setting.design.load @ control.T).T, ((1, 0), (0, 0)))), workers
    )
    asked = Solver(method="direct") if setting.method == "direct" else job.problem.solver
    plan, solver = choose(system, job.draws, asked, job.levels, workers, job.draws.count, setting.basis)
    evaluator = job.evaluator(solver)
    tally = evaluator.empty()
    accumulate(evaluator, tally, 0, job.draws.count, workers)
    return job.result(plan, evaluator, tally, estimate_fields(evaluator, tally, workers), notes=notes)
