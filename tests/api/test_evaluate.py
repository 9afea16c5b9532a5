"""Each draw's outputs, against dense linear algebra and against the statistics of `solve`."""

import numpy as np
import pandas as pd
import pytest
from oracle import assert_close, dense_solutions, prepared, small

import lrns
from lrns.analysis import pipeline

OUTPUTS = {"probes": {"p": [0.5, 1 / 3]}, "output": {"averages": ["all"], "fluxes": ["left"]}}
LOGNORMAL = {"coefficient__sigma": None, "coefficient__cv": 0.3, "coefficient__distribution": "lognormal"}


@pytest.mark.parametrize("changes", [{}, {"time": None}, {"time__damped_start": True}, LOGNORMAL])
@pytest.mark.parametrize("method", ["direct", "lrns", "reduced", "auto"])
def test_probes_equal_dense_solutions(method, changes):
    problem = small(solver={"method": method, "tolerance": 1e-6}, sampling__samples=75, **OUTPUTS, **changes)
    ensemble, draws = prepared(problem)
    node = np.linalg.norm(ensemble.points - [0.5, 1 / 3], axis=1).argmin()
    found = lrns.evaluate(problem, draws.take(0, 75))
    assert found.columns.names == ["name", "time"]
    assert list(found.columns) == [(name, t) for name in ("p", "average all", "flux left") for t in ensemble.grid.times]
    expected = dense_solutions(ensemble, draws)
    error = np.abs(found["p"].to_numpy() - expected[:, :, node]).max()
    assert error <= (1e-12 if method == "direct" else 1e-6) * np.ptp(expected.mean(axis=0))


def test_the_runs_own_draws_give_its_statistics_on_any_threads():
    problem = small(sampling__samples=150, **OUTPUTS)
    expected, table = lrns.solve(problem).quantities, prepared(problem)[1].take(0, 150)
    one, three = (lrns.evaluate(problem, table, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    assert_close(one.mean().to_numpy(), expected.mean.T.ravel(), 1e-12)
    assert_close(one.var().to_numpy(), expected.variance.T.ravel(), 1e-12)


def test_a_prepared_problem_is_set_up_once(monkeypatch):
    table = np.random.default_rng(0).uniform(-1, 1, (9, 3))
    expected, model = lrns.evaluate(small(**OUTPUTS), table), lrns.prepare(small(**OUTPUTS))
    for stage in ("build", "full_system"):
        monkeypatch.setattr(pipeline, stage, None)
    assert_close(np.vstack([model(row[None]) for row in table]), expected.to_numpy(), 1e-13)
    assert model.values(table).shape == (9, 3, 7) and model(table[:0]).shape == (0, 21)


def test_a_fitted_model_is_right_far_from_the_draws_that_it_was_fitted_to():
    problem = small(mesh__cells=[7, 7], sampling__samples=200, **OUTPUTS, **LOGNORMAL)
    exact, model = lrns.prepare(problem), lrns.prepare(problem.with_changes({"solver.method": "reduced"}))
    table = np.random.default_rng(0).normal(size=(300, 3)) * np.linspace(0, 5, 300)[:, None]
    scale = np.abs(exact.values(table[:1])).max(axis=2)[:, :, None]
    assert model.method == "reduced"
    assert 0 < (np.abs(model.values(table) - exact.values(table)) / scale).max() < 1e-4


def test_a_frame_keeps_its_index_and_its_numbered_columns_are_sorted():
    table, model = np.random.default_rng(0).uniform(-1, 1, (2, 3)), lrns.prepare(small(**OUTPUTS))
    found = model(pd.DataFrame(table, ["a", "b"], ["y1", "y2", "y3"])[["y3", "y1", "y2"]])
    assert list(found.index) == ["a", "b"]
    np.testing.assert_array_equal(found, model(table))


@pytest.mark.parametrize(
    ("draws", "words"),
    [
        ([0, 0, 0], r"shape \(3,\).*\(1, 3\)"),
        ([[0, 0]], "3 random terms"),
        ([[0, 0, 0], [0, 0]], "real numbers"),
        ([["a", 0, 0]], "real numbers"),
        ([[1j, 0, 0]], "real numbers"),
        (None, "shape"),
        ([[0, 0, 0], [0, np.nan, 0]], "first row 1.*not finite"),
        ([[0, 0, 0], [0, 0, 0], [-50, 0, 0]], "1 of 3 rows, first row 2.*not elliptic"),
    ],
)
def test_bad_draws(draws, words):
    with pytest.raises(lrns.InputError, match=words):
        lrns.evaluate(small(**OUTPUTS), draws)


def test_other_refusals(tmp_path):
    with pytest.raises(lrns.InputError, match="nothing to evaluate"):
        lrns.prepare(small())
    with pytest.raises(lrns.InputError, match="not elliptic"):
        lrns.evaluate(small(**OUTPUTS, **LOGNORMAL), [[1e5, 0, 0]])
    with pytest.raises(lrns.ComputationError, match="diverges"):
        lrns.prepare(small(solver={"method": "lrns", "order": 3}, **OUTPUTS, **LOGNORMAL))([[9, 0, 0]])
    np.save(tmp_path / "a.npy", np.outer([1, 2, 4], np.ones(24)))
    listed = lrns.prepare(small(coefficient={"file": tmp_path / "a.npy"}, time=None, sampling={}, **OUTPUTS))
    assert listed([[2], [0]]).shape == (2, 3)
    with pytest.raises(lrns.InputError, match="from 0 to 2"):
        listed([[0.5]])
