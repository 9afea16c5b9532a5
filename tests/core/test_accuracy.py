"""Tolerances are met, and estimates tell the truth, against the direct solver on the same draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import assert_close, prepared, small

from benchmarks.problems import TOLERANCES, VARIATIONS, paper, varied
from lrns.analysis import evaluator
from lrns.analysis.forward import solve
from lrns.analysis.simulation import simulate
from lrns.assembly.norms import norm, relative_error, variation
from lrns.inputs.draws import Draws
from lrns.linalg.workers import Workers
from lrns.problem.models import Solver
from lrns.solvers import choice
from lrns.solvers.accuracy.importance import by_importance
from lrns.solvers.accuracy.limits import DEFAULT_VARIANCE_TOLERANCE
from lrns.solvers.accuracy.pilots import Pilots
from lrns.solvers.direct import Direct
from lrns.solvers.reduced_basis import method as reduced_method
from lrns.solvers.system import full_system


def errors(ensemble, run, exact):
    mean = norm(ensemble, run.mean - exact.mean) / variation(ensemble, exact.mean)
    return mean, relative_error(ensemble, run.variance, exact.variance)


@pytest.mark.parametrize(("number", "name"), list(enumerate(VARIATIONS)))
def test_true_error_is_within_the_tolerance(number, name):
    """A lighter form of the accuracy benchmark."""
    problem = varied(name, seed=100 + number).with_changes({"sampling.samples": 96})
    problem = problem.with_changes({"mesh.cells": {1: [60], 2: [7, 7], 3: [6, 6, 6]}[len(problem.mesh.cells)]})
    if name.startswith(("short", "3D")):  # their expansions would take most of the time
        problem = problem.with_changes({"coefficient.covariance.kernel": "separable-exponential"})
    ensemble, draws = prepared(problem)
    exact, tolerance = simulate(ensemble, draws, Solver(method="direct")), TOLERANCES[number % len(TOLERANCES)]
    for method in ("reduced", "lrns"):
        run = simulate(ensemble, draws, Solver(method=method, tolerance=tolerance))
        mean, variance = errors(ensemble, run, exact)
        assert run.method == method
        assert mean <= tolerance and run.error_estimate <= tolerance
        assert mean <= run.error_estimate
        assert variance <= DEFAULT_VARIANCE_TOLERANCE


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=60), st.data())
def test_importance_sampling_takes_each_draw_once_at_most(scores, data):
    count = data.draw(st.integers(1, len(scores)))
    chosen, weights = by_importance(np.array(scores), count)
    assert len(set(chosen)) == count and weights.min() > 0 and np.isclose(weights.mean(), 1)


def test_sixteen_weighted_draws_find_the_mean_of_a_heavy_tail():
    """Sixteen plain draws miss the mean of such values by about half."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        values = rng.lognormal(sigma=2, size=512)
        chosen, weights = by_importance(values, 16)
        assert np.mean(weights * values[chosen]) == pytest.approx(values.mean(), rel=0.25)


def test_no_row_of_a_table_is_a_pilot_twice():
    ensemble, draws = prepared(small(sampling__samples=72))
    table = draws.take(0, 72)
    pilots = Pilots(Direct(full_system(ensemble, Workers())), Draws.of(table), ensemble.grid.reported, Workers())
    taken = [pilots.next_draws(24), pilots.next_weighted(16)[0], pilots.next_draws(16), pilots.next_weighted(16)[0]]
    np.testing.assert_array_equal(np.unique(np.vstack(taken), axis=0), np.unique(table, axis=0))
    assert pilots.available == 0


def test_variance_tolerance_grows_the_basis():
    ensemble, draws = prepared(small(mesh__cells=[7, 7], sampling__samples=200))
    exact = simulate(ensemble, draws, Solver(method="direct"))
    loose, tight = (
        simulate(ensemble, draws, Solver(method="reduced", tolerance=1e-2, variance_tolerance=limit))
        for limit in (None, 1e-5)
    )
    assert errors(ensemble, tight, exact)[1] <= 1e-5 < errors(ensemble, loose, exact)[1]


@pytest.mark.parametrize("method", ["monte-carlo", "sobol"])
def test_lifting_each_draw_gives_the_same_statistics(method, monkeypatch):
    problem = small(solver={"method": "reduced", "rank": 7}, sampling={"samples": 300, "method": method})
    expected = solve(problem)
    monkeypatch.setattr(evaluator, "MAX_COVARIANCE", 0)
    result = solve(problem)
    for field in ("mean", "variance", "standard_error"):
        assert_close(getattr(result, field), getattr(expected, field), 1e-12)


def test_error_falls_with_a_given_rank():
    ensemble, draws = prepared(small(mesh__cells=[7, 7], sampling__samples=64))
    exact = simulate(ensemble, draws, Solver(method="direct"))
    runs = [simulate(ensemble, draws, Solver(method="reduced", rank=rank)) for rank in (3, 12, 48)]
    found = [errors(ensemble, run, exact)[0] for run in runs]
    assert [run.rank for run in runs] == [3, 12, 48]
    assert found[0] > 5 * found[1] > 25 * found[2]


@pytest.mark.parametrize("rows", [1, 2, 20, 70])
def test_short_tables_of_draws(rows):
    ensemble, draws = prepared(small(sampling__samples=rows))
    table = Draws.of(np.sort(draws.take(0, rows), axis=0))
    run, exact = (simulate(ensemble, table, Solver(method=method)) for method in ("reduced", "direct"))
    assert run.method == "reduced"
    assert errors(ensemble, run, exact)[0] <= 1e-4


def test_falls_back_and_says_so(monkeypatch):
    monkeypatch.setattr(reduced_method, "MAX_RANK", 2)
    monkeypatch.setattr(reduced_method, "MAX_PILOTS", 64)
    result = solve(small(solver={"method": "reduced", "tolerance": 1e-6}))
    assert result.summary["solver"] == "direct"
    assert "fell back to direct" in result.summary["notes"][0]
    assert_close(result.mean, solve(small()).mean, 1e-14)


@pytest.mark.parametrize("method", ["reduced", "lrns"])
@pytest.mark.parametrize("value", [0, 7])
def test_a_solution_that_no_draw_changes(method, value):
    boundary = [{"where": "all", "dirichlet": value}]
    result = solve(small(source=0, initial=value, boundary=boundary, solver={"method": method}))
    assert result.summary["solver"] == method
    np.testing.assert_allclose(result.mean, value, atol=7e-4)
    assert result.variance.max() < 1e-10


def test_tolerance_holds_at_the_output_times_too():
    """The solution has decayed by the last step, so an error that is small overall may be large there."""
    decaying = {"source": 0, "initial": "sin(pi*x)*sin(pi*y)", "boundary": [{"where": "all", "dirichlet": 0}]}
    problem = small(
        mesh__cells=[6, 6], time={"end": 0.4, "steps": 30}, output={"times": [0.4]}, sampling__samples=200, **decaying
    )
    run = solve(problem.with_changes({"solver": {"method": "reduced", "tolerance": 1e-3}}))
    assert run.summary["solver"] == "reduced"
    assert relative_error(prepared(problem)[0], run.mean, solve(problem).mean) <= 1e-3


def test_auto_takes_direct_for_few_draws_and_reduced_for_many():
    system = full_system(prepared(paper())[0], Workers())
    chosen = [choice.likely_method(system.sizes, count, Solver())[0].name for count in (10, 100, 1000, 100_000)]
    assert chosen == ["direct", "direct", "reduced", "reduced"]
    assert choice.likely_method(system.sizes, 100_000, Solver(tolerance=1e-11))[0].name == "direct"
