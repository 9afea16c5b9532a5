"""The warning of heavy tails: where it must fire, and where it must not."""

from pathlib import Path

import numpy as np
import pytest

import lrns
from lrns.analysis.tails import is_heavy
from lrns.assembly import build
from lrns.errors import AccuracyWarning

pytestmark = pytest.mark.filterwarnings("ignore::lrns.errors.AccuracyWarning")
ROOT = Path(__file__).parents[2]
HEAVY = lrns.load(ROOT / "tests/cases/heavy-tail.yaml").with_changes({"solver.method": "direct"})
ENDS = [{"where": "left", "dirichlet": 1}, {"where": "right", "dirichlet": 0}]
FRONT = {
    "mesh.cells": [20],
    "boundary": ENDS,
    "probes": [[0.2], [0.5], [0.9]],
    "output.fluxes": ["left", "right", "all"],
    "time": {"end": 0.1, "steps": 10, "scheme": "backward-euler"},
}


def linear(sigma, **more):
    return {"coefficient": {"sigma": sigma, "modes": [1], **more}}


def alarms(changes, seeds):
    problem = HEAVY.with_changes(changes)
    model = build(problem)
    runs = (lrns.solve(problem.with_changes({"sampling.seed": seed}), model=model) for seed in range(500, 500 + seeds))
    return np.mean([any("Heavy tails" in text for text in run.summary["warnings"]) for run in runs])


def test_the_warning_names_the_output():
    with pytest.warns(AccuracyWarning, match="Heavy tails in 'end' and the solution: 512 draws"):
        lrns.solve(HEAVY)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"probes": {}},
        {"sampling.method": "antithetic"},
        {"sampling": {"samples": 16, "tolerance": 0.5}},
        {"boundary": [{"where": "left", "dirichlet": 1e6}, {"where": "right", "flux": -1e-3}]},
        {"boundary": ENDS, "output.fluxes": ["left"], "coefficient.mean": 1e-12},
        {"time": {"end": 1e3, "steps": 4, "scheme": "backward-euler"}, "probes": {}, "solver.method": "reduced"},
        linear(0.332),
        linear(0.998, distribution="uniform"),
        linear(0.4, distribution="normal") | {"sampling.condition": "positive"},
    ],
    ids=str,
)
def test_heavy_tails_are_found(changes):
    assert alarms(changes, 8) >= 7 / 8


@pytest.mark.parametrize(
    "changes",
    [
        {"coefficient.cv": 1},
        {"coefficient.cv": 1.25, "sampling.samples": 1024},
        {"coefficient.cv": 1} | FRONT,
        linear(0.25),
        linear(0.25) | FRONT,
        linear(0.25) | FRONT | {"time.end": 0.005},
        linear(0.8, distribution="uniform"),
        {"boundary": ENDS, "mesh.cells": [7], "probes": [[0], [0.3]], "output.fluxes": ["all"]},  # only rounding varies
    ],
    ids=str,
)
def test_sound_problems_raise_no_alarm(changes):
    assert alarms(changes, 4) == 0


@pytest.mark.parametrize(
    ("cv", "count", "least", "most"),
    [(0.3, 64, 0, 0.01), (1, 512, 0, 0.01), (1, 4096, 0, 0), (3, 512, 0.95, 1), (10, 4096, 1, 1), (2, 10_000, 0, 0)],
)
def test_rates_on_lognormal_values(cv, count, least, most):
    runs = np.random.default_rng(77).lognormal(sigma=np.sqrt(np.log1p(cv**2)), size=(200, count))
    assert least <= np.mean([is_heavy(values, count) for values in runs]) <= most
