"""Forward runs on stored matrices and draws, timed after the kernels are loaded."""

from dataclasses import asdict
from typing import Any

from lrns.analysis.precompile import precompile
from lrns.analysis.simulation import simulate
from lrns.arrays import FloatArray
from lrns.assembly.ensemble import Ensemble
from lrns.assembly.norms import norm, ratio
from lrns.errors import ComputationError
from lrns.inputs.draws import Draws
from lrns.problem.models import Solver


def run_forward(
    ensemble: Ensemble, draws: Draws, solver: Solver, threads: int, basis: FloatArray | None = None, strict: bool = True
) -> dict[str, Any]:
    """The simulation's entries and its settings. Without ``strict``, a breakdown gives a run whose mean is None."""
    precompile(solver)
    try:
        simulation = simulate(ensemble, draws, solver, threads=threads, basis=basis, strict=strict)
    except ComputationError as error:
        if strict:
            raise
        print(error)
        return {"mean": None}
    entries = asdict(simulation)
    sampling_error = ratio(norm(ensemble, entries.pop("standard_error")), norm(ensemble, simulation.mean))
    return entries | {"sampling_error": sampling_error, "settings": solver.model_dump(), "threads": threads}
