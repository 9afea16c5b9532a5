"""``auto`` against each single method, beside the forecast that it chose by, and on two threads."""

from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks import part
from benchmarks.problems import SEEDS, aquifer, paper
from lrns.analysis import timing
from lrns.analysis.forward import sample
from lrns.analysis.pipeline import PreparedProblem
from lrns.analysis.scale import MeshCounts, scale_of
from lrns.assembly import Model, build
from lrns.errors import InputError
from lrns.linalg.workers import working
from lrns.problem.files import from_mapping
from lrns.problem.models import Problem
from lrns.solvers.choice import likely_method
from lrns.solvers.registry import METHODS

PATIENCE = 1.5  # a single method is stopped when it has taken this many times as long as `auto`
WALL = {
    "mesh": {"box": [[0, 0.3]], "cells": [60]},
    "time": {"end": 100 * 86400, "steps": 2400},
    "parameters": {"k": part.uniform(0.8, 0.25), "film": {"distribution": "lognormal", "mean": 20, "cv": 0.3}},
    "coefficient": {"value": "k"},
    "capacity": 1.6e6,
    "initial": 293.15,
    "boundary": [
        {"where": "left", "robin": {"h": 8, "ambient": 293.15}},
        {"where": "right", "robin": {"h": "film", "ambient": "278.15 + 6 * sin(2 * pi * t / 86400)"}},
    ],
    "sampling": {"samples": 512},
    "output": {"fluxes": ["left"]},
}


class _TooSlowError(Exception):
    pass


def problems() -> dict[str, Problem]:
    small_part = part.problem(cells=(10, 10, 10))
    solid = {"mesh": {"box": [[0, 1]] * 3, "cells": [16] * 3}, "coefficient.terms": 100}
    return {
        "The paper's, 24 x 24": paper(24),
        "The paper's, 16 x 16, 1e-6": paper(16, tolerance=1e-6),
        "Steady aquifer, 64 x 64": aquifer(64),
        "Steady aquifer, 16 x 16 x 16, 1e-6": aquifer(16, samples=64, tolerance=1e-6).with_changes(solid),
        "Aquifer, 32 x 32, 200 steps": aquifer(32, 200, 256),
        "Part, 10 x 10 x 10": small_part,
        "Part, 10 x 10 x 10, 1e-6": small_part.with_changes({"solver.tolerance": 1e-6}),
        "Wall, 2,400 steps": from_mapping(WALL, Path()),
    }


def _run(
    problem: Problem, model: Model, method: str, seed: int, threads: int = 1, limit: float = np.inf
) -> tuple[float, str]:
    """The ``seconds.solve`` of a run and the method that it ended with. The seconds are infinite beyond the limit."""
    solver = {"method": method} | ({} if method == "direct" else {"tolerance": problem.solver.tolerance})
    problem, deadline = problem.with_changes({"solver": solver, "sampling.seed": seed}), np.inf

    def watch(*_: object) -> None:
        if perf_counter() > deadline:
            raise _TooSlowError

    try:
        with working(threads, watch) as workers:
            prepared = PreparedProblem(problem, workers, model)
            deadline = perf_counter() + limit
            summary = sample(prepared).summary
    except _TooSlowError:
        return np.inf, f"over {limit:.2f}"
    except InputError:
        return np.inf, "refuses"
    return summary["seconds"]["solve"], summary["solver"]


def _forecast(problem: Problem, model: Model) -> float:
    """What the cost model expects for ``seconds.solve``."""
    with working(1) as workers:
        prepared = PreparedProblem(problem, workers, model)
        scale, count = scale_of(problem, MeshCounts.of_model(problem, model), model), prepared.expected
        solving = likely_method(prepared.system.sizes, count, prepared.settings)[1]
    return solving + count * timing.draw_seconds(problem, scale) + timing.system_seconds(scale)


def row(name: str, problem: Problem, seeds: range = SEEDS) -> dict[str, str]:
    """Every method runs for the first seed. The fastest of them then takes turns with `auto` over all the seeds."""
    model = build(problem)
    limit = PATIENCE * _run(problem, model, "auto", seeds[0])[0]
    singles = {method: _run(problem, model, method, seeds[0], limit=limit) for method in METHODS}
    best, runs = min(singles, key=lambda method: singles[method][0]), []
    for seed in seeds:
        one, taken = _run(problem, model, "auto", seed)
        runs.append((one, one / _run(problem, model, best, seed)[0], one / _run(problem, model, "auto", seed, 2)[0]))
    seconds, against_best, speed_up = map(median, zip(*runs, strict=True))
    return {
        "Problem": name,
        **{f"`{method}`": f"{own:.2f}" if own < np.inf else why for method, (own, why) in singles.items()},
        "`auto` takes": f"`{taken}`",
        "Seconds": f"{seconds:.2f}",
        "Forecast": f"{_forecast(problem, model):.2f}",
        "Over the best": f"{against_best:.2f}",
        "Gain of two threads": f"{speed_up:.2f}",
    }


def table() -> list[dict[str, str]]:
    return [row(name, problem) for name, problem in problems().items()]
