"""lrns against its peers on the paper's forward problem: mean and variance at every step, on one core."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.problems import paper
from lrns.analysis.forward import solve
from lrns.analysis.simulation import simulate
from lrns.assembly import build
from lrns.assembly.draws import draws_for
from lrns.assembly.ensemble import Ensemble
from lrns.assembly.norms import relative_error
from lrns.inputs.draws import Draws
from lrns.problem.models import Solver
from lrns.results.result import Result

ROUNDS = 7
SHORT = 10.0  # seconds; a longer run is not repeated
SUBSETS = {16: 200, 48: 16}  # draws on which a peer is timed
TOLERANCE = 1e-4
LOOPS = {"`splu` loop": peers.splu_loop, "`qdldl` loop": peers.qdldl_loop}
OURS = {
    "`direct`": {"method": "direct"},
    "`lrns`, full rank, R = 5": {"method": "lrns", "order": 5},
    "`lrns`, tolerance": {"method": "lrns", "tolerance": TOLERANCE},
    "`reduced`": {"method": "reduced", "tolerance": TOLERANCE},
    "`auto`": {"method": "auto", "tolerance": TOLERANCE},
}


Contender = Callable[[], tuple[float, Any]]  # gives its seconds and its answer


def _race(contenders: dict[Any, Contender]) -> dict[Any, Any]:
    """The answer of each one's fastest run. They take turns, so that a slow spell of the machine meets them all."""
    best = {name: run() for name, run in contenders.items()}
    for _ in range(ROUNDS - 1):
        for name, run in contenders.items():
            if best[name][0] < SHORT:
                best[name] = min(best[name], run(), key=lambda timed: timed[0])
    return {name: answer for name, (_, answer) in best.items()}


def _ours(cells: int, samples: int, name: str, threads: int = 1) -> tuple[float, Result]:
    result = solve(paper(cells, samples, **OURS[name]), threads=threads)
    return result.summary["seconds"]["solve"], result


def _peer(loop: Callable[..., peers.Timed], interior: peers.Interior, draws: np.ndarray) -> tuple[float, peers.Timed]:
    run = loop(interior, draws)
    return run.seconds(len(draws)), run


@cache
def _prepared(cells: int) -> tuple[Ensemble, Draws, peers.Interior]:
    ensemble = build(paper(cells)).ensemble
    return ensemble, draws_for(ensemble, paper(cells).sampling), peers.Interior.of(ensemble)


def _peer_errors(ensemble: Ensemble, run: peers.Timed, draws: np.ndarray) -> list[float]:
    exact, fields = simulate(ensemble, Draws.of(draws), Solver(method="direct")), np.zeros((2, 101, ensemble.size))
    fields[:, :, ensemble.free] = run.mean, run.variance
    return [relative_error(ensemble, *pair) for pair in zip(fields, (exact.mean, exact.variance), strict=True)]


def _row(name: str, seconds: float, baseline: float, errors: list[float] | None, setup: float | None) -> dict[str, str]:
    mean, variance = ("reference", "reference") if errors is None else (f"{each:.1e}" for each in errors)
    return {
        "Method": name,
        "Seconds": f"{seconds:.3g}" if seconds < 1000 else f"{seconds:.0f}",
        "Times the `splu` loop": f"{baseline / seconds:.1f}",
        "Error of the mean": mean,
        "Error of the variance": variance,
        "Set-up seconds": "" if setup is None else f"{setup:.2f}",
    }


def _pymor_rows(samples: int, baseline: float, error: float) -> list[dict[str, str]]:
    """Its reduced model gets the cheapest listed setting that is accurate enough; that search is not counted."""
    ensemble, draws, interior = _prepared(16)
    model, subset, everything = peers.Pymor(interior), draws.take(0, 50), draws.take(0, samples)
    full = model.full(subset)
    rows = [
        _row(
            "pyMOR, full model (50 draws, scaled)",
            full.seconds(samples),
            baseline,
            _peer_errors(ensemble, full, subset),
            None,
        )
    ]
    wanted = {"the tolerance": TOLERANCE, "the error of `reduced`": error}
    for pilots, rank in ((32, 60), (32, 80), (32, 100), (32, 130), (32, 160), (48, 190), (64, 240)):
        run = model.reduced(draws.apart("pilot").take(0, pilots), rank, everything)
        errors = _peer_errors(ensemble, run, everything)
        for aim in [aim for aim, limit in wanted.items() if errors[0] <= limit]:
            rows.append(
                _row(f"pyMOR, reduced model, k = {rank}, to {aim}", run.seconds(samples), baseline, errors, None)
            )
            del wanted[aim]
        if not wanted:
            break
    return rows


def table(cells: int, samples: int, names: list[str], pymor: bool = False) -> list[dict[str, str]]:
    ensemble, draws, interior = _prepared(cells)
    subset = draws.take(0, SUBSETS[cells])
    runs = _race(
        {name: partial(_peer, loop, interior, subset) for name, loop in LOOPS.items()}
        | {name: partial(_ours, cells, samples, name) for name in ["`direct`", *names]}
    )
    loops = {name: runs.pop(name) for name in LOOPS}
    baseline = loops["`splu` loop"].seconds(samples)
    rows = [
        _row(
            f"{name} ({len(subset)} draws, scaled)",
            run.seconds(samples),
            baseline,
            _peer_errors(ensemble, run, subset),
            None,
        )
        for name, run in loops.items()
    ]
    exact = runs["`direct`"]
    for name, run in runs.items():
        errors = [
            relative_error(ensemble, run.mean, exact.mean),
            relative_error(ensemble, run.variance, exact.variance),
        ]
        seconds = run.summary["seconds"]
        label = f"{name}, k = {run.summary['rank']}" if run.summary["solver"] == "reduced" else name
        rows.append(_row(label, seconds["solve"], baseline, None if run is exact else errors, seconds["setup"]))
    if pymor:
        rows += _pymor_rows(samples, baseline, relative_error(ensemble, runs["`reduced`"].mean, exact.mean))
    return rows


def threads_table() -> list[dict[str, str]]:
    rows = []
    for name in ("`direct`", "`lrns`, full rank, R = 5", "`reduced`"):
        runs = _race({threads: partial(_ours, 16, 1000, name, threads) for threads in (1, 2)})
        one, two = (run.summary["seconds"]["solve"] for run in runs.values())
        rows.append(
            {"Method": name, "One thread, s": f"{one:.2f}", "Two threads, s": f"{two:.2f}", "Ratio": f"{one / two:.2f}"}
        )
    return rows
