"""This module estimates the error budget of the paper's forward problem, with its own steps and with graded ones."""

from typing import Any

from lrns.analysis.forward import solve
from lrns.assembly import build
from lrns.assembly.norms import norm, ratio, variation
from lrns.inputs.karhunen_loeve import KLBasis
from lrns.problem.models import Problem


def estimate_budgets(problem: Problem, field: KLBasis, grading: int, threads: int) -> dict[str, dict[str, Any]]:
    """Return the budget of the field for the problem as "stated", and with the default scheme on "graded" steps.

    ``field`` is the expansion of the problem's coefficient. Both runs have the same draws and the default solver.
    """
    stated = problem.with_changes({"output.times": None, "output.error_budget": True})
    graded = stated.with_changes({"time.scheme": None, "time.damped_start": None, "time.grading": grading})
    return {"stated": _budget(stated, field, threads), "graded": _budget(graded, field, threads)}


def _budget(problem: Problem, field: KLBasis, threads: int) -> dict[str, Any]:
    """Solve the problem, and return the shares of its errors with the settings that they belong to."""
    assert problem.time is not None
    model = build(problem, field)
    result = solve(problem, threads=threads, model=model)
    summary = result.summary
    return summary["budget"]["field"] | {
        "scheme": problem.time.scheme,
        "grading": problem.time.grading,
        "steps": problem.time.piece_count,
        "terms": len(field.modes),
        "method": summary["solver"],
        "variation_over_norm": ratio(variation(model.ensemble, result.mean), norm(model.ensemble, result.mean)),
    }
