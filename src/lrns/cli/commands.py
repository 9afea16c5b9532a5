"""What each command does. Each imports only what it needs, and returns its exit code."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

import lrns
from lrns.cli.budget_table import budget_lines
from lrns.errors import InputError
from lrns.results.atomic import atomic_write
from lrns.results.folder import CHECKPOINT, locked, require_ours


def init(options: Namespace) -> int:
    if os.path.lexists(options.path):
        raise InputError("", "exists already; choose another name")
    options.path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(options.path) as temporary:
        temporary.write_text(files("lrns.cli").joinpath("template.yaml").read_text())
    print(f"Wrote {options.path}. Next: lrns solve {options.path} --out result")
    return 0


def inspect(options: Namespace) -> int:
    from lrns.mesh import describe, read_mesh

    print(describe(read_mesh(options.path)))
    return 0


def check(options: Namespace) -> int:
    problem = lrns.load(options.path)
    from lrns.analysis.resources import examine, forecast_of

    examined = examine(problem)
    found, controlled = forecast_of(examined), None
    if problem.control is not None:
        from lrns.control.resources import control_forecast

        controlled = control_forecast(examined)
    refusal = found.refusal or (controlled and controlled.refusal)
    print(f"{options.path} is {'too large for the memory here' if refusal else 'valid'}.")
    print(f"size: {found.nodes:,} nodes, {found.unknowns:,} unknowns, {found.steps:,} steps")
    print(f"randomness: {found.terms} terms, {found.samples:,} draws")
    _print_variance_share(found.variance_share)
    for prefix, each in (("", found), ("control ", controlled)):
        if each is not None:
            print(f"{prefix}method: {each.method}")
            print(f"{prefix}time: roughly {max(round(each.seconds), 1):,} s on one core")
            print(f"{prefix}memory: roughly {each.bytes / 1e9:.1f} GB")
    _print_extra_time(problem, found.seconds)
    for omission in (controlled or found).unchecked:
        print(f"not checked: {omission}")
    if refusal:
        raise refusal
    return 0


def solve(options: Namespace) -> int:
    return _run(options, "solve")


def control(options: Namespace) -> int:
    return _run(options, "optimise")


def plot(options: Namespace) -> int:
    print(*lrns.plot(options.path, options.time), sep="\n")
    return 0


def schema(options: Namespace) -> int:
    whole = lrns.Problem.model_json_schema()
    del whole["properties"]["matrices"], whole["$defs"]["Matrices"]  # for Python only
    print(json.dumps(whole, indent=1))
    return 0


def _run(options: Namespace, function: str) -> int:
    problem, folder = lrns.load(options.path), options.out
    from lrns.results.store import write_result

    with locked(folder):
        require_ours(folder)
        with _progress() as progress:
            run = getattr(lrns, function)
            result = run(problem, threads=options.threads, progress=progress, checkpoint=folder / CHECKPOINT)
        write_result(result, folder)
    summary = result.summary
    for note in summary["notes"]:
        print(f"note: {note}", file=sys.stderr)
    _print_variance_share(summary["field"].get("variance_share"))
    for name, field in summary["field"].get("fields", {}).items():
        _print_variance_share(field["variance_share"], f"field {name}")
    print(f"{summary['samples']:,} draws by {summary['solver']}; the result is in {folder}")
    if result.quantities is not None:
        from lrns.cli.output_table import output_lines

        print(*output_lines(result.quantities), sep="\n")
    print(f"solver error {summary['error_estimate']:.1e} (estimate), sampling error {_sampling_error(summary)}")
    print(*budget_lines(summary), sep="\n")
    if balance := summary.get("balance"):
        keys = [key for key in ("source", "reaction", "inflow", "storage", "imbalance") if key in balance]
        print("balance:", ", ".join(f"{key} {balance[key]:.6g}" for key in keys))
    if "objective" in summary:
        print(f"objective {summary['objective']:.6g}, from {summary['objective_initial']:.6g}")
    return 0 if summary["converged"] else 1


def _print_extra_time(problem: "lrns.Problem", seconds: float) -> None:
    """Say what a run does beyond its forecast of so many seconds."""
    from lrns.analysis.budget.statement import FREE_SECONDS, SHARE_OF_RUN

    accuracy, wanted = problem.accuracy, problem.output.error_budget
    if accuracy is not None:
        changes = "refine them and add draws" if accuracy.refine else "add draws and tighten the solver"
        print(
            f"extra: the forecast is for the starting settings only. To meet the accuracy, the run may {changes}, "
            f"for up to about {accuracy.max_seconds:,g} s (accuracy.max_seconds)"
        )
    if wanted is False or (accuracy is not None and accuracy.refine):  # refining measures the errors as it goes
        return
    most = max(FREE_SECONDS, SHARE_OF_RUN * seconds)
    cost = "may take longer than the run" if wanted is True else f"adds up to about {most:,.0f} s"
    print(f"extra: the error budget is not in the forecast, and {cost}; output.error_budget: false leaves it out")


def _sampling_error(summary: dict[str, Any]) -> str:
    mean, deviation = summary["sampling_error"], summary["deviation_sampling_error"]
    if mean is None:
        return "unknown (too few draws)"
    return f"{mean:.1e}" + (f" (of the deviation, {deviation:.1e})" if deviation else "")


def _print_variance_share(share: float | None, label: str = "field") -> None:
    if share == 1:
        print(f"{label}: it has all of its variance")
    elif share is not None:
        print(f"{label}: its terms keep {100 * share:.1f} % of the variance")


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int | None], None]]:
    """One bar on stderr, for the stage that is under way."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:

        def report(stage: str, done: int, total: int | None) -> None:
            if not bars.tasks or bars.tasks[0].description != stage:
                for task in bars.task_ids:
                    bars.remove_task(task)
                bars.add_task(stage, total=total)
            bars.update(bars.task_ids[0], completed=done, total=total)

        yield report
