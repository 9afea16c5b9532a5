"""Maxima and minima are each draw's own, whatever the solver, and thresholds can be given for each output."""

import csv

import numpy as np
import pytest
from oracle import dense_solutions, prepared, small

import lrns
from lrns.analysis.pipeline import PreparedProblem
from lrns.linalg.largest import largest_by_bounds
from lrns.linalg.workers import Workers
from lrns.solvers.extremes import ClusterSearch
from lrns.solvers.system import reduced_system

HALVES = {"west": "x < 0.5", "east": "x > 0.5"}
OUTPUT = {"maxima": ["west", "all"], "minima": ["east"]}


@pytest.mark.parametrize(
    ("solver", "accuracy"),
    [({"method": "direct"}, 1e-12), ({"method": "lrns", "tolerance": 1e-7}, 1e-6), ({"method": "reduced"}, 1e-3)],
)
@pytest.mark.parametrize("changes", [{}, {"time": None}], ids=["transient", "steady"])
def test_each_draw_has_its_own_extreme(solver, accuracy, changes):
    problem = small(regions=HALVES, output=OUTPUT, solver=solver, **changes)
    ensemble, draws = prepared(problem)
    u, x = dense_solutions(ensemble, draws), ensemble.points[:, 0]
    exact = np.stack([u[..., x <= 0.5].max(axis=2), u.max(axis=2), u[..., x >= 0.5].min(axis=2)], axis=2)
    found, close = lrns.solve(problem).quantities, {"abs": accuracy * np.ptp(u)}
    assert found.names == ("max west", "max all", "min east") and found.kinds == ("maximum", "maximum", "minimum")
    assert found.mean == pytest.approx(exact.mean(axis=0), **close)
    assert found.deviation == pytest.approx(exact.std(axis=0, ddof=1), **close)
    assert lrns.prepare(problem).values(draws.take(0, 13)) == pytest.approx(exact.swapaxes(1, 2), **close)


def wandering_peak(**changes):
    """A plate in kelvin whose hottest point lies far apart in different draws."""
    keys = {
        "mesh": {"box": [[0, 2], [0, 1]], "cells": [48, 24]},
        "time": {"end": 0.4, "steps": 8},
        "coefficient": {"sigma": 0.15, "modes": ["cos(pi*x/2)", "cos(pi*x)", "cos(pi*y)"]},
        "source": 1,
        "initial": 300,
        "boundary": [{"where": ["top", "bottom"], "dirichlet": 300}],
        "sampling": {"samples": 64},
        "output": {"maxima": ["all"], "minima": ["all"], "totals": ["max all"]},
    }
    return lrns.Problem(**keys | changes)


def test_the_reduced_solver_meets_its_tolerance_for_a_peak_that_wanders():
    exact, run = (lrns.solve(wandering_peak(solver={"method": name})) for name in ("direct", "reduced"))
    span = np.ptp(exact.mean)
    assert run.summary["solver"] == "reduced"
    assert exact.quantities.mean[-1, 0] > exact.mean[-1].max() + 0.05 * span
    error = np.abs(run.quantities.mean - exact.quantities.mean)[:, :2].max() / span
    assert error <= run.summary["output_error_estimate"] <= run.summary["tolerance"]


@pytest.mark.parametrize("size", [1e-3, 1.0])
def test_the_search_is_exact_and_lifts_few_nodes(size):
    ensemble = PreparedProblem(wandering_peak(), Workers()).system.ensemble
    x, y = ensemble.points.T
    basis = np.column_stack([np.cos(k * x) * np.sin(np.pi * (1 + k % 2) * y) for k in range(6)])
    offset = np.outer(ensemble.grid.levels, np.sin(np.pi * y) * np.cos(x - 0.7)) + 0.1 * x
    system = reduced_system(ensemble, basis, offset, 1e-8, Workers())
    states = size * np.random.default_rng(0).normal(size=(len(offset) - 2, 6, 8))
    u = offset[2:, :, None] + basis @ states
    for extreme, exact in zip(ensemble.quantities.extremes, (u.max(axis=1), u.min(axis=1)), strict=False):
        search = ClusterSearch(system, extreme)
        assert search(states, 2) == pytest.approx(exact, abs=1e-13)
        lifted = largest_by_bounds(search.clusters, 2, states, np.empty_like(exact)) / exact.size
        assert size == 1 or lifted < len(search.clusters.basis) / 4


@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_an_extreme_may_lie_on_a_random_boundary_value(method):
    problem = lrns.Problem(
        parameters={"g": {"distribution": "uniform", "low": 290, "high": 310}},
        mesh={"box": [[0, 1], [0, 1]], "cells": [8, 8]},
        boundary=[{"where": "left", "dirichlet": "g"}, {"where": "right", "dirichlet": 302}],
        solver={"method": method},
        output={"maxima": ["all"], "minima": ["all"]},
    )
    assert lrns.evaluate(problem, [[295], [307]]).to_numpy() == pytest.approx(np.array([[302, 295], [307, 302]]))


def test_thresholds_for_each_output(tmp_path):
    asked = {"max west": [0.95, 1.1], "min east": 0.25}
    own = lrns.solve(small(regions=HALVES, output=OUTPUT | {"thresholds": asked}))
    shared = lrns.solve(small(regions=HALVES, output=OUTPUT | {"thresholds": [0.95, 1.1, 0.25]})).quantities
    assert shared.threshold_applies is None and np.array_equal(own.quantities.exceedance, shared.exceedance)
    lrns.save_result(own, tmp_path)
    assert lrns.load_result(tmp_path).quantities.threshold_applies.tolist() == [[1, 0, 0], [1, 0, 0], [0, 0, 1]]
    with open(tmp_path / "quantities.csv", encoding="utf-8") as file:
        rows = {row["name"]: row for row in csv.DictReader(file)}
    filled = {name: [key for key, cell in row.items() if cell and "exceeds" in key] for name, row in rows.items()}
    assert [len(filled[name]) for name in own.quantities.names] == [8, 0, 4]
    assert float(rows["min east"]["exceeds_0.25"]) == shared.exceedance[2, -1, 2]


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"output": {"maxima": ["wets"]}}, "output.maxima[0]", "did you mean 'west'"),
        ({"output": {"minima": ["all", "all"]}}, "output.minima[1]", "twice"),
        ({"output": OUTPUT | {"thresholds": {"max wets": 1}}}, "output.thresholds.max wets", "mean 'max west'"),
        ({"output": OUTPUT | {"thresholds": {"max west": "hot"}}}, "output.thresholds.max west", "not a number"),
        ({"output": OUTPUT | {"thresholds": 85}}, "output.thresholds", "not a list"),
        ({"output": {"totals": ["right"]}}, "output.totals[0]", "`flux TAG`"),
        ({"output": {"totals": ["flux rihgt"]}}, "output.totals[0]", "did you mean 'right'"),
        ({"output": {"totals": ["flux right"]}, "time": None}, "output.totals", "steady"),
        ({"output": {"fluxes": [["west", "east"]]}}, "output.fluxes[0]", "between"),
        ({"output": {"fluxes": [{"between": ["west"]}]}}, "output.fluxes[0].between", "two different"),
        ({"output": {"fluxes": [{"between": ["west", "all"]}]}}, "output.fluxes[0]", "overlap"),
    ],
)
def test_bad_outputs_are_refused(changes, key, words):
    with pytest.raises(lrns.InputError) as caught:
        lrns.solve(small(regions=HALVES, **changes))
    assert caught.value.key == key and words in caught.value.message
