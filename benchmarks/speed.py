"""lrns against its peers on the paper's forward problem: mean and variance at every step, on one core."""

from functools import cache

import numpy as np

from benchmarks import peers
from benchmarks.problems import paper
from lrns.assembly import build
from lrns.ensemble import Ensemble
from lrns.forward import solve
from lrns.norms import relative_error
from lrns.problem.models import Solver
from lrns.results.result import Result
from lrns.sampling import Draws, draws_for
from lrns.simulation import simulate

REPEATS = 3  # short runs are repeated, for lrns and its peers alike, and the fastest counts
SHORT = 5.0  # seconds
SUBSETS = {16: 200, 48: 16}  # draws on which a peer is timed
TOLERANCE = 1e-4
OURS = {
    "`direct`": {"method": "direct"},
    "`lrns`, full rank, R = 5": {"method": "lrns", "order": 5},
    "`lrns`, tolerance": {"method": "lrns", "tolerance": TOLERANCE},
    "`reduced`": {"method": "reduced", "tolerance": TOLERANCE},
    "`auto`": {"method": "auto", "tolerance": TOLERANCE},
}


def _fastest(cells: int, samples: int, name: str, threads: int = 1) -> Result:
    runs = [solve(paper(cells, samples, **OURS[name]), threads=threads)]
    while len(runs) < REPEATS and runs[0].summary["seconds"]["solve"] < SHORT:
        runs.append(solve(paper(cells, samples, **OURS[name]), threads=threads))
    return min(runs, key=lambda run: run.summary["seconds"]["solve"])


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
    loops = {
        name: min((loop(interior, subset) for _ in range(REPEATS)), key=lambda run: run.per_draw)
        for name, loop in (("`splu` loop", peers.splu_loop), ("`qdldl` loop", peers.qdldl_loop))
    }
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
    runs = {name: _fastest(cells, samples, name) for name in ["`direct`", *names]}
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
        one, two = (_fastest(16, 1000, name, threads).summary["seconds"]["solve"] for threads in (1, 2))
        rows.append(
            {"Method": name, "One thread, s": f"{one:.2f}", "Two threads, s": f"{two:.2f}", "Ratio": f"{one / two:.2f}"}
        )
    return rows
