"""What a run will take, from the sizes of its matrices."""

from dataclasses import dataclass

from lrns.analysis.pipeline import PreparedProblem
from lrns.assembly.draws import require_elliptic
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.solvers.choice import TYPICAL_RANK, likely_method
from lrns.solvers.direct import Direct
from lrns.solvers.full import exact_solver
from lrns.solvers.system import full_system

INTERPRETER = 300e6  # bytes for Python, the libraries and the kernels
CONTROL_SWEEPS = 14  # marches of all draws in a typical optimisation


@dataclass(frozen=True)
class ResourceEstimate:
    """``seconds`` is for one core. It and ``bytes`` are rough: the rank of a reduced basis is not known beforehand."""

    nodes: int
    unknowns: int
    terms: int
    samples: int
    steps: int
    method: str
    seconds: float
    bytes: float


def estimate_resources(problem: Problem) -> ResourceEstimate:
    """Assemble the problem and check its draws, but solve nothing."""
    with working() as workers:
        job = PreparedProblem(problem, workers)
        ensemble, samples = job.ensemble, job.expected_draws()
        require_elliptic(ensemble, job.draws, 0, job.draws.count)
        system = full_system(ensemble, workers)
        exact = exact_solver(system)
    method, seconds = likely_method(system, samples, problem.solver)
    terms, steps = ensemble.perturbation.terms, ensemble.grid.steps
    matrices = len(ensemble.pattern) * (12 + 6 * terms)
    fields = ensemble.size * (6 * steps + len(job.levels) * (4 + job.draws.replicates))
    block = system.symbolic_factor.entries if isinstance(exact, Direct) else 4 * len(system.pattern)
    fitting = (
        ensemble.size * (8 * TYPICAL_RANK + 2 * workers.threads * exact.width * steps) if method != "direct" else 0
    )
    return ResourceEstimate(
        nodes=ensemble.size,
        unknowns=system.size,
        terms=terms,
        samples=samples,
        steps=0 if problem.time is None else problem.time.steps,
        method=method,
        seconds=job.setup_seconds + seconds * (1 if problem.control is None else CONTROL_SWEEPS),
        bytes=INTERPRETER + 8.0 * (matrices + fields + fitting + workers.threads * exact.width * block),
    )
