"""One forward run as independent jobs: a plan, any number of shards of the draws, and their merger."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lrns.analysis.estimates import estimate_fields
from lrns.analysis.pipeline import PreparedProblem
from lrns.analysis.simulation import accumulate
from lrns.analysis.tally import Evaluator, Tally
from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.results.archive import read_archive, write_archive
from lrns.results.checkpoint import fingerprint
from lrns.results.result import Result
from lrns.solvers.plan import Plan


def write_plan(problem: Problem, path: Path, *, threads: int | None = None) -> None:
    """Check the draws, choose the method and fit its basis, once for all shards."""
    if problem.sampling.tolerance is not None:
        raise InputError(
            "sampling.tolerance", "shards need the number of draws in advance; give sampling.samples instead"
        )
    with working(threads) as workers:
        job = PreparedProblem(problem, workers)
        plan, _ = job.choose()
    _write(path, job, {"plan": plan.facts()}, plan.arrays())


def run_shard(
    problem: Problem, plan_path: Path, index: int, count: int, path: Path, *, threads: int | None = None
) -> None:
    """Tally part ``index`` of ``count`` nearly equal, consecutive parts of the draws."""
    if not 0 <= index < count:
        raise InputError("shards", f"there is no shard {index} among {count}; they are numbered from 0")
    with working(threads) as workers:
        job = PreparedProblem(problem, workers)
        plan, evaluator, _ = _planned(job, plan_path)
        start, stop = (job.draws.count * each // count for each in (index, index + 1))
        tally = evaluator.empty()
        accumulate(evaluator, tally, start, stop, workers)
    _write(path, job, {"plan": plan.digest(), "start": start}, tally.arrays())


def merge_shards(problem: Problem, plan_path: Path, paths: Sequence[Path], *, threads: int | None = None) -> Result:
    """The result of the single run, from all its shards in order. ``seconds`` adds up all the jobs."""
    with working(threads) as workers:
        job = PreparedProblem(problem, workers)
        plan, evaluator, seconds = _planned(job, plan_path)
        tally, digest = evaluator.empty(), plan.digest()
        for path in paths:
            header, arrays = _read(path, problem)
            if header["plan"] != digest:
                raise InputError("shards", f"{path} was run with another plan; run that shard again")
            if header["start"] != tally.count:
                raise InputError(
                    "shards",
                    f"{path} starts at draw {header['start']}, where {tally.count} is due; give each once, in order",
                )
            tally.merge(Tally.from_arrays(arrays))
            seconds = {key: value + header["seconds"][key] for key, value in seconds.items()}
        if tally.count != job.draws.count:
            raise InputError("shards", f"the shards hold {tally.count} of {job.draws.count} draws; give the others too")
        fields = estimate_fields(evaluator, tally, workers)
    seconds = {key: value + job.seconds()[key] for key, value in seconds.items()}
    return job.result(plan, evaluator, tally, fields, seconds=seconds, shards=len(paths))


def _planned(job: PreparedProblem, path: Path) -> tuple[Plan, Evaluator, dict[str, float]]:
    header, arrays = _read(path, job.problem)
    plan = Plan(**header["plan"] | arrays)
    return plan, job.evaluator(plan.solver(job.ensemble, job.workers)), header["seconds"]


def _write(path: Path, job: PreparedProblem, header: dict[str, Any], arrays: dict[str, FloatArray]) -> None:
    write_archive(Path(path), header | {"fingerprint": fingerprint(job.problem), "seconds": job.seconds()}, arrays)


def _read(path: Path, problem: Problem) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    record = read_archive(Path(path))
    if record is None:
        raise InputError("shards", f"{path} is missing or damaged; delete it and run its job again")
    if record[0].get("fingerprint") != fingerprint(problem):
        raise InputError("shards", f"{path} belongs to another problem or version; delete it and run its job again")
    return record
