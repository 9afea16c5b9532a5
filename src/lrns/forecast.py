"""What a run will take, from the sizes of its matrices."""

from dataclasses import dataclass

from lrns.accuracy.choice import TYPICAL_RANK, likely_method
from lrns.job import Job
from lrns.problem.models import Problem
from lrns.sampling import require_elliptic
from lrns.solvers.direct import Direct
from lrns.solvers.full import exact_solver
from lrns.system import full_system
from lrns.workers import working

INTERPRETER = 300e6  # bytes for Python, the libraries and the kernels
CONTROL_SWEEPS = 14  # marches of all draws in a typical optimisation


@dataclass(frozen=True)
class Forecast:
    """``seconds`` is for one core. It and ``bytes`` are rough: the rank of a reduced basis is not known beforehand."""

    nodes: int
    unknowns: int
    terms: int
    samples: int
    steps: int
    method: str
    seconds: float
    bytes: float


def forecast(problem: Problem) -> Forecast:
    """Assemble the problem and check its draws, but solve nothing."""
    with working() as workers:
        job = Job(problem, workers)
        ensemble, samples = job.ensemble, job.expected_draws()
        require_elliptic(ensemble, job.draws, 0, job.draws.count)
        system = full_system(ensemble, workers)
        exact = exact_solver(system)
    method, seconds = likely_method(system, samples, problem.solver)
    terms, steps = ensemble.perturbation.terms, ensemble.grid.steps
    matrices = len(ensemble.pattern) * (12 + 6 * terms)
    fields = ensemble.size * (6 * steps + len(job.levels) * (4 + job.draws.replicates))
    block = system.structure.entries if isinstance(exact, Direct) else 4 * len(system.pattern)
    fitting = (
        ensemble.size * (8 * TYPICAL_RANK + 2 * workers.threads * exact.width * steps) if method != "direct" else 0
    )
    return Forecast(
        nodes=ensemble.size,
        unknowns=system.size,
        terms=terms,
        samples=samples,
        steps=0 if problem.time is None else problem.time.steps,
        method=method,
        seconds=job.setup_seconds + seconds * (1 if problem.control is None else CONTROL_SWEEPS),
        bytes=INTERPRETER + 8.0 * (matrices + fields + fitting + workers.threads * exact.width * block),
    )
