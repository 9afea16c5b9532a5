"""One forward run as independent jobs: a plan, any number of shards of the draws, and their merger.

Example:
    >>> import pathlib, tempfile
    >>> import lrns
    >>> problem = lrns.Problem(
    ...     mesh={"box": [[0, 1]], "cells": [4]},
    ...     coefficient={"sigma": 0.2, "modes": ["x"]},
    ...     source=1,
    ...     boundary=[{"where": "all", "dirichlet": 0}],
    ...     sampling={"samples": 20},
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plan, *parts = (pathlib.Path(folder, name) for name in ("plan", "first", "second"))
    ...     lrns.shards.write_plan(problem, plan)
    ...     for index, part in enumerate(parts):
    ...         lrns.shards.run_shard(problem, plan, index, len(parts), part)
    ...     lrns.shards.merge_shards(problem, plan, parts).summary["samples"]
    20
"""

from collections.abc import Sequence
from pathlib import Path

from lrns.analysis.budget.statement import with_budget
from lrns.analysis.estimates import estimate_fields
from lrns.analysis.evaluator import Evaluator, accumulate
from lrns.analysis.shard_files import ShardFiles
from lrns.analysis.tally import Tally
from lrns.errors import InputError
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.results.result import Result
from lrns.solvers.plan import Plan


def write_plan(problem: Problem, path: Path, *, threads: int | None = None) -> None:
    """Check the draws, choose the method and fit its solver, once for all the shards of a run.

    Args:
        problem: It must state its number of draws, and not a sampling tolerance.
        path: The file to write.
        threads: By default one for each CPU.

    Raises:
        InputError: The problem has a sampling tolerance, or is one that ``lrns.solve`` refuses.
    """
    if problem.sampling.tolerance is not None:
        raise InputError(
            "sampling.tolerance", "shards need the number of draws in advance; give sampling.samples instead"
        )
    if problem.accuracy is not None:
        raise InputError(
            "accuracy", "shards need their settings in advance; run it once unsharded, or state the settings instead"
        )
    with working(threads) as workers:
        files = ShardFiles(problem, workers)
        prepared = files.prepared
        plan, _ = prepared.plan()
    files.write(path, {"plan": plan.facts()}, plan.arrays())


def run_shard(
    problem: Problem, plan_path: Path, index: int, count: int, path: Path, *, threads: int | None = None
) -> None:
    """Solve one of several nearly equal, consecutive parts of the draws, and write its sums to a file.

    Args:
        problem: The one that was given to ``write_plan``.
        plan_path: The file that ``write_plan`` wrote.
        index: Which part to solve, from 0.
        count: How many parts there are.
        path: The file to write.
        threads: By default one for each CPU.

    Raises:
        InputError: There is no such part, or the plan is damaged or belongs to another problem.
    """
    if not 0 <= index < count:
        raise InputError("shards", f"there is no shard {index} among {count}; they are numbered from 0")
    with working(threads) as workers:
        files = ShardFiles(problem, workers)
        prepared = files.prepared
        plan, evaluator, _ = _planned(files, plan_path)
        start, stop = (prepared.draws.count * each // count for each in (index, index + 1))
        tally = evaluator.empty()
        accumulate(evaluator, tally, start, stop, workers)
    files.write(path, {"plan": plan.digest(), "start": start}, tally.arrays())


def merge_shards(problem: Problem, plan_path: Path, paths: Sequence[Path], *, threads: int | None = None) -> Result:
    """Merge all the shards of a run into the result that ``lrns.solve`` would have given.

    Args:
        problem: The one that was given to ``write_plan``.
        plan_path: The file that ``write_plan`` wrote.
        paths: The files that ``run_shard`` wrote, in order.
        threads: By default one for each CPU.

    Returns:
        The result. Its ``summary["seconds"]`` add up all the jobs.

    Raises:
        InputError: A shard is missing, damaged or out of order, or belongs to another plan.
    """
    with working(threads) as workers:
        files = ShardFiles(problem, workers)
        prepared = files.prepared
        plan, evaluator, seconds = _planned(files, plan_path)
        tally, digest = evaluator.empty(), plan.digest()
        for path in paths:
            header, arrays = files.read(path)
            if header["plan"] != digest:
                raise InputError("shards", f"{path} was run with another plan; run that shard again")
            if header["start"] != tally.count:
                raise InputError(
                    "shards",
                    f"{path} starts at draw {header['start']}, where {tally.count} is due; give each once, in order",
                )
            tally.merge(Tally.from_arrays(arrays))
            seconds = {key: value + header["seconds"][key] for key, value in seconds.items()}
        if tally.count != prepared.draws.count:
            raise InputError(
                "shards", f"the shards hold {tally.count} of {prepared.draws.count} draws; give the others too"
            )
        fields = estimate_fields(evaluator, tally, workers)
        seconds = {key: value + prepared.seconds()[key] for key, value in seconds.items()}
        result = prepared.result(plan, evaluator, tally, fields, seconds=seconds, shards=len(paths))
        result.summary["warnings"] += files.warnings
        return with_budget(result, prepared)


def _planned(files: ShardFiles, path: Path) -> tuple[Plan, Evaluator, dict[str, float]]:
    header, arrays = files.read(path)
    plan = Plan(**header["plan"] | arrays)
    return plan, files.prepared.evaluator(files.prepared.restore(plan)), header["seconds"]
