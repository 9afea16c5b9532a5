"""Control runs on stored matrices."""

from typing import Any

from lrns.arrays import FloatArray
from lrns.assembly import Model
from lrns.control.preparation import PreparedControl
from lrns.control.run import find_optimum, optimise
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.problem.provenance import describe


def run_control(problem: Problem, model: Model, basis: FloatArray | None, threads: int, shown: bool) -> dict[str, Any]:
    """The control and the summary. A run that is ``shown`` in a figure also has its target and mean state."""
    if shown:
        result = optimise(problem, threads=threads, model=model, basis=basis)
        return {"control": result.control, "summary": result.summary, "mean": result.mean} | result.extras
    with working(threads) as workers:
        setting = PreparedControl(problem, workers, model, basis)
        control, summary, _ = find_optimum(setting)
    return {"control": setting.design.nodal(control), "summary": summary | {"problem": describe(problem)}}
