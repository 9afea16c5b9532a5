"""Time and peak memory as the problem grows. Each case runs in a process of its own."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from benchmarks.problems import PAPER
from lrns.analysis.forward import solve

SIZES: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "10 M": {"sampling.samples": 10_000},
    "10 N (52 x 52 cells)": {"mesh.cells": [52, 52]},
    "10 L": {"time.steps": 1000},
}
MANY: dict[str, dict[str, Any]] = {"100 M": {"sampling.samples": 100_000}, "1000 M": {"sampling.samples": 1_000_000}}
CUBE = {
    "mesh": {"box": [[0, 1]] * 3, "cells": [48] * 3},
    "element.order": 1,
    "time": {"end": 0.5, "steps": 50},
    "initial": "sin(2*pi*x) * sin(pi*y) * sin(pi*z)",
    "coefficient.covariance.length": 0.3,
    "coefficient.terms": 50,
    "solver.tolerance": 1e-3,
}


def _run(changes: dict[str, Any], threads: int) -> dict[str, str]:
    summary = solve(PAPER.with_changes(changes), threads=threads).summary
    return {
        "Method": f"`{summary['solver']}`" + (f", k = {summary['rank']}" if summary["rank"] else ""),
        "Unknowns": f"{summary['unknowns']:,}",
        "Draws": f"{summary['samples']:,}",
        "Threads": str(threads),
        "Set-up seconds": f"{summary['seconds']['setup']:.1f}",
        "Solve seconds": f"{summary['seconds']['solve']:.1f}",
        "Peak MB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
        "Error estimate": f"{summary['error_estimate']:.1e}" if summary["error_estimate"] else "",
    }


def _apart(name: str, changes: dict[str, Any], threads: int) -> dict[str, str]:
    # A child of the fork server does not inherit this process's peak memory, as a spawned one would.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return {"Size": name} | pool.submit(_run, changes, threads).result()


def table() -> list[dict[str, str]]:
    rows = [_apart(name, changes | {"solver.method": "direct"}, 2) for name, changes in SIZES.items()]
    return rows + [_apart(name, changes, 2) for name, changes in (SIZES | MANY).items()]


def cube_table() -> list[dict[str, str]]:
    return [_apart("48 x 48 x 48 cells", CUBE, 2)]
