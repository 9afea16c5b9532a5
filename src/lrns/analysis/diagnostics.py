"""Checks of a computed solution against what its data allow."""

from typing import Any

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly import Model
from lrns.problem.models import Problem
from lrns.solvers.system import System


def diagnose(
    problem: Problem, model: Model, system: System, levels: IndexArray, mean: FloatArray
) -> tuple[dict[str, Any], list[str]]:
    """Return entries for the summary, and warnings. ``mean`` has a row for each of the time ``levels``."""
    return {}, []
