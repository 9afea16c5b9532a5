"""This module tells from a problem's keys whether its equations are linear in the solution."""

from lrns.problem.expressions import depends_on_solution
from lrns.problem.models import Problem


def nonlinear_keys(problem: Problem) -> list[str]:
    """List the keys that make a problem nonlinear. A steady problem has no use for its capacity."""
    keys = ["coefficient.value"] * depends_on_solution(problem.coefficient.value or 0.0)
    keys += ["capacity"] * (problem.time is not None and depends_on_solution(problem.capacity))
    return keys + [f"boundary[{index}].radiation" for index, entry in enumerate(problem.boundary) if entry.radiation]
