"""The time and the memory that a run will take, which is what ``lrns check`` prints."""

from dataclasses import dataclass

from lrns.analysis.pipeline import PreparedProblem
from lrns.assembly.draws import require_elliptic
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.solvers.choice import likely_method

INTERPRETER = 300e6  # bytes for Python, the libraries and the kernels
CONTROL_SWEEPS = 14  # marches of all draws in a typical optimisation


@dataclass(frozen=True)
class ResourceEstimate:
    """The size of a problem, the method that its run tries first, and what the run should cost.

    ``seconds`` is for one core. It and ``bytes`` are rough, as the rank of a reduced basis is not known beforehand.
    """

    nodes: int
    unknowns: int
    terms: int
    samples: int
    steps: int
    method: str
    seconds: float
    bytes: float
    variance_share: float | None = None  # that the terms of an expansion keep


def estimate_resources(problem: Problem) -> ResourceEstimate:
    """Prepare the problem, check its draws and choose its method, but solve nothing."""
    with working() as workers:
        prepared = PreparedProblem(problem, workers)
        draws, request = prepared.draws, prepared.request()
        require_elliptic(prepared.ensemble, draws, 0, draws.count)
    sizes = request.system.sizes
    method, seconds = likely_method(sizes, request.expected, request.settings)
    matrices = sizes.entries * (12 + 6 * sizes.terms)
    fields = sizes.nodes * (6 * sizes.steps + len(prepared.levels) * (4 + draws.replicates))
    return ResourceEstimate(
        nodes=sizes.nodes,
        unknowns=sizes.unknowns,
        terms=sizes.terms,
        samples=request.expected,
        steps=0 if problem.time is None else problem.time.steps,
        method=method.name,
        seconds=prepared.setup_seconds + seconds * (1 if problem.control is None else CONTROL_SWEEPS),
        bytes=INTERPRETER + 8.0 * (matrices + fields + method.numbers(sizes, request.settings, workers.threads)),
        variance_share=prepared.model.field_summary.get("variance_share"),
    )
