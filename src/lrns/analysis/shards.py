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
from typing import Any

from lrns.analysis.budget.statement import with_budget
from lrns.analysis.estimates import estimate_fields
from lrns.analysis.evaluator import Evaluator, accumulate
from lrns.analysis.multilevel.hierarchy import Hierarchy, considers_levels, plan_hierarchy, require_solvable
from lrns.analysis.multilevel.run import ON_ONE_LEVEL, result_of
from lrns.analysis.pipeline import PreparedProblem
from lrns.analysis.shard_files import ShardFiles
from lrns.analysis.sparse_grid.variate import GridVariate
from lrns.analysis.tally import Tally
from lrns.errors import InputError
from lrns.linalg.workers import working
from lrns.problem.models import Problem
from lrns.results.archive import joined, part_of
from lrns.results.checkpoint import Checkpoint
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
        found = plan_hierarchy(prepared, None, Checkpoint(None, problem))[0] if considers_levels(prepared) else None
        plan = found if isinstance(found, Hierarchy) else prepared.plan()[0]
        if isinstance(plan, Plan) and found:
            plan.notes.append(ON_ONE_LEVEL.format(found))
    files.write(path, {"plan": plan.facts(), "has_levels": plan is found}, plan.arrays())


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
        plan, evaluators, _ = _planned(files, plan_path)
        starts, stops = ([each.draws.count * part // count for each in evaluators] for part in (index, index + 1))
        tallies = [evaluator.empty() for evaluator in evaluators]
        for evaluator, tally, start, stop in zip(evaluators, tallies, starts, stops, strict=True):
            if isinstance(plan, Hierarchy):  # the plan of one level has checked all its draws
                require_solvable(evaluator, start, stop, workers)
            accumulate(evaluator, tally, start, stop, workers)
    files.write(path, {"plan": plan.digest(), "starts": starts}, joined(tally.arrays() for tally in tallies))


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
        plan, evaluators, seconds = _planned(files, plan_path)
        tallies, digest = [evaluator.empty() for evaluator in evaluators], plan.digest()
        for path in paths:
            header, arrays = files.read(path)
            if header["plan"] != digest:
                raise InputError("shards", f"{path} was run with another plan; run that shard again")
            for place, (start, tally) in enumerate(zip(header["starts"], tallies, strict=True)):
                if start != tally.count:
                    raise InputError(
                        "shards", f"{path} starts at draw {start}, where {tally.count} is due; give each once, in order"
                    )
                tally.merge(Tally.from_arrays(part_of(arrays, place)))
            seconds = {key: value + header["seconds"][key] for key, value in seconds.items()}
        held, due = sum(tally.count for tally in tallies), sum(evaluator.draws.count for evaluator in evaluators)
        if held != due:
            raise InputError("shards", f"the shards hold {held} of {due} draws; give the others too")
        if isinstance(plan, Hierarchy):
            result = result_of(
                prepared, plan, [plan.term(each, evaluators, tallies) for each in range(len(plan.counts))]
            )
        else:
            result = _on_one_level(prepared, plan, evaluators[0], tallies[0])
        seconds = {key: value + prepared.seconds()[key] for key, value in seconds.items()}
        result.summary.update(seconds=seconds, shards=len(paths), warnings=result.summary["warnings"] + files.warnings)
        return with_budget(result, prepared)


def _on_one_level(prepared: PreparedProblem, plan: Plan, evaluator: Evaluator, tally: Tally) -> Result:
    summary: dict[str, Any] = {}
    if (variate := GridVariate.of(prepared, plan, evaluator)) is not None:
        variate.refine(tally)
        tally, summary = variate.corrected(tally), variate.reported(summary)
    return prepared.result(plan, evaluator, tally, estimate_fields(evaluator, tally, prepared.workers), **summary)


def _planned(files: ShardFiles, path: Path) -> tuple[Plan | Hierarchy, list[Evaluator], dict[str, float]]:
    """Restore the plan, with an evaluator for each level of each term if it has several levels."""
    header, arrays = files.read(path)
    if header["has_levels"]:
        hierarchy = Hierarchy.restore(files.prepared, header["plan"], arrays)
        return hierarchy, hierarchy.evaluators(), header["seconds"]
    plan = Plan(**header["plan"] | arrays)
    return plan, [files.prepared.evaluator(files.prepared.restore(plan))], header["seconds"]
