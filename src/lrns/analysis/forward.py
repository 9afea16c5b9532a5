"""The forward problem from start to finish, with checkpoints and sampling to a tolerance."""

from collections.abc import Iterator
from pathlib import Path
from time import monotonic

from lrns.analysis.estimates import estimate_fields
from lrns.analysis.pipeline import PreparedProblem
from lrns.analysis.simulation import accumulate
from lrns.analysis.tally import Evaluator, Tally
from lrns.assembly.draws import require_elliptic
from lrns.linalg.workers import Progress, working
from lrns.problem.models import Problem
from lrns.results.checkpoint import Checkpoint
from lrns.results.result import Result
from lrns.solvers.accuracy.held_out import MANY_DRAWS
from lrns.solvers.choice import Choice
from lrns.solvers.neumann import Neumann
from lrns.solvers.plan import Plan

CHECKPOINT_SECONDS = 4.0
GROWTH = {"monte-carlo": 1.5, "antithetic": 1.5, "latin-hypercube": 2, "sobol": 2}  # designs are best at powers of two


def solve(
    problem: Problem, *, threads: int | None = None, progress: Progress | None = None, checkpoint: Path | None = None
) -> Result:
    """The mean and variance of the solution. A ``control`` section is left aside.

    ``threads`` defaults to one per CPU and does not change the answer. ``progress(stage, done, total)`` is called as
    the work goes on. Work is saved in the folder ``checkpoint``, and a later call, also with more samples, goes on.
    """
    sampling = problem.sampling
    with working(threads, progress) as workers:
        job = PreparedProblem(problem, workers)
        growing = "sampling.samples" if sampling.tolerance is None else "sampling.max_samples"
        saved = Checkpoint(checkpoint, problem, (growing, "output.quantiles"))
        plan, solver = _plan(job, saved)
        evaluator, stops = job.evaluator(solver), list(_stops(job))
        record = _Record(saved, plan, evaluator, stops[-1])
        tally, reused = record.tally, record.tally.count
        for stop in (stop for stop in stops if stop >= reused):
            if stop > job.draws.count:
                require_elliptic(job.ensemble, job.draws, tally.count, stop)
                if isinstance(solver, Neumann):
                    solver.require_convergence(job.draws, tally.count, stop, workers)
            accumulate(evaluator, tally, tally.count, stop, workers, record.save_if_due)
            record.save()
            fields = estimate_fields(evaluator, tally, workers)
            # A scatter measured on a handful of draws, or on one replicate, is no ground for stopping.
            measured = tally.count >= 2 * max(job.draws.replicates, 8) or job.ensemble.perturbation.terms == 0
            converged = sampling.tolerance is None or (measured and fields.sampling_error <= sampling.tolerance)
            if converged:
                break

    notes = [*saved.notes, *([f"{reused} draws were taken over from the checkpoint."] if reused else [])]
    if not converged:
        notes.append(
            f"The sampling error is {fields.sampling_error:.3g} after {tally.count} draws, and sampling.tolerance is "
            "not met. Raise sampling.max_samples (or add rows to the file), or use sampling.method: sobol."
        )
    return job.result(plan, evaluator, tally, fields, converged=converged, reused_samples=reused, notes=notes)


def _stops(job: PreparedProblem) -> Iterator[int]:
    """The sample counts at which the run may end."""
    stop, last = job.draws.count, job.most_draws()
    while stop < last:
        yield stop
        stop = 2 * int(GROWTH[job.problem.sampling.method] * stop / 2 + 0.5)
    yield last


def _plan(job: PreparedProblem, saved: Checkpoint) -> Choice:
    """The saved plan if a new run would come to the same, else a new one."""
    count, record = job.draws.count, saved.load("plan")
    if record is not None:
        header, arrays = record
        plan = Plan(**header["plan"] | arrays)
        fitted_alike = plan.method == "reduced" and MANY_DRAWS <= header["count"] < count < job.draws.limit
        if header["count"] == count or fitted_alike:
            require_elliptic(job.ensemble, job.draws, header["count"], count)
            return plan, plan.solver(job.ensemble, job.workers)
    plan, solver = job.choose()
    saved.save("plan", {"plan": plan.facts(), "count": count}, plan.arrays())
    return plan, solver


class _Record:
    """The running tally, which starts from the saved one if that came from the same plan and has no draw too many."""

    def __init__(self, saved: Checkpoint, plan: Plan, evaluator: Evaluator, most: int) -> None:
        self.saved = saved
        self.header = {"plan": "" if saved.folder is None else plan.digest()}
        self.tally = evaluator.empty()
        record = saved.load("tally")
        if record is not None and record[0]["plan"] == self.header["plan"]:
            earlier = Tally.from_arrays(record[1])
            if earlier.count <= most:
                self.tally = earlier
        self.count, self.time = self.tally.count, monotonic()

    def save(self) -> None:
        if self.tally.count > self.count:
            self.saved.save("tally", self.header, self.tally.arrays())
        self.count, self.time = self.tally.count, monotonic()

    def save_if_due(self) -> None:
        if monotonic() - self.time >= CHECKPOINT_SECONDS:
            self.save()
