"""A run of many steps: the aquifer, with fields at ten times and the outflow at every step, on one core."""

from collections import defaultdict
from statistics import median

import numpy as np

from benchmarks.loops import SPLU, Loop, cholmod_loop
from benchmarks.problems import SEEDS, aquifer
from lrns.analysis.forward import solve
from lrns.analysis.pipeline import output_levels
from lrns.assembly import build
from lrns.assembly.draws import draws_for
from lrns.assembly.ensemble import Ensemble
from lrns.assembly.norms import norm, relative_error, variation
from lrns.problem.models import Problem
from lrns.results.result import Result

TIMES = [0.02 * count for count in range(1, 11)]
ERRORS = ("Error of the mean", "Error of the variance", "Error of the outflow")


def table(
    cells: int = 64, steps: int = 1000, samples: int = 512, subset: int = 4, checked: int = 2
) -> list[dict[str, str]]:
    """Time the peers and ``auto`` in turn for each seed, and give the medians and the largest errors.

    The peers run on ``subset`` of a seed's draws. ``direct``, from which the errors come, runs for ``checked`` seeds.
    """

    def problem(seed: int, method: str = "auto") -> Problem:
        return aquifer(cells, steps, samples, seed, method=method).with_changes({"output.times": TIMES})

    ensemble = build(problem(0)).ensemble
    levels, first = output_levels(ensemble.grid, TIMES), draws_for(ensemble, problem(0).sampling).take(0, 2)
    loops = [Loop(ensemble, SPLU, levels), cholmod_loop(ensemble, first, levels)]
    figures, errors = defaultdict(list), defaultdict(list)
    for index, seed in enumerate(SEEDS):
        draws = draws_for(ensemble, problem(seed).sampling).take(0, subset)
        seconds = {f"{loop.name} ({subset} draws, scaled)": (loop.run(draws).seconds(samples), 0.0) for loop in loops}
        baseline, fastest = next(iter(seconds.values()))[0], min(seconds.values())[0]
        ours = solve(problem(seed), threads=1)
        results = {(name := f"`auto`, which takes `{ours.summary['solver']}`"): ours}
        if index < checked:
            results["`direct`"] = solve(problem(seed, "direct"), threads=1)
            errors[name].append(_errors(ensemble, ours, results["`direct`"]))
        for name, result in results.items():
            spent = result.summary["seconds"]
            seconds[name] = spent["setup"] + spent["solve"], spent["setup"]
        for name, (whole, setup) in seconds.items():
            figures[name].append((whole, fastest / whole, baseline / whole, setup))

    def row(name: str) -> dict[str, str]:
        whole, times, against_splu, setup = map(median, zip(*figures[name], strict=True))
        worst = [f"{max(each):.1e}" for each in zip(*errors[name], strict=True)] or ["exact"] * len(ERRORS)
        return {
            "Method": name,
            "Seconds": f"{whole:.3g}",
            "Times the fastest peer": f"{times:.1f}",
            "Times `splu`": f"{against_splu:.1f}",
            "Set-up seconds": f"{setup:.2f}" if setup else "",
        } | dict(zip(ERRORS, worst, strict=True))

    return [row(name) for name in figures]


def _errors(ensemble: Ensemble, found: Result, exact: Result) -> tuple[float, float, float]:
    """The errors of the fields at the output times, and the largest error of the mean outflow over its scale."""
    assert found.quantities is not None and exact.quantities is not None
    flow, exact_flow = found.quantities.mean, exact.quantities.mean
    return (
        norm(ensemble, found.mean - exact.mean) / variation(ensemble, exact.mean),
        relative_error(ensemble, found.variance, exact.variance),
        float(np.abs(flow - exact_flow).max() / np.abs(exact_flow).max()),
    )
