"""Streaming statistics against NumPy on all the solutions at once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import assert_close, dense_solutions, prepared, small

from lrns.analysis import evaluator
from lrns.analysis.forward import solve
from lrns.analysis.moments import Moments
from lrns.errors import InputError


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=6), st.sampled_from([0.0, 1e7]))
def test_merging_any_split_gives_the_whole(sizes, offset):
    table = offset + np.random.default_rng(sum(sizes)).normal(size=(sum(sizes), 3))
    merged = Moments.empty(1, 3, 0, outer=True)
    for part in np.split(table, np.cumsum(sizes)[:-1]):
        moments = Moments.empty(1, 3, 0, outer=True)
        moments.fill([part], np.zeros(len(part), int))
        merged.merge(moments)
    assert_close(merged.mean[0], table.mean(axis=0), 1e-14)
    assert_close(merged.variance()[0], np.cov(table.T), 1e-8)


@pytest.mark.parametrize(("method", "tolerance"), [("direct", 1e-10), ("reduced", 1e-4)])
@pytest.mark.parametrize("sampler", ["monte-carlo", "sobol"])
def test_probe_statistics(method, tolerance, sampler):
    problem = small(
        probes=[[0.5, 1 / 3]],
        output={"thresholds": [0.8], "times": [0.3, 0.1]},
        sampling={"samples": 80, "method": sampler},
        solver={"method": method, "tolerance": 1e-7},
    )
    ensemble, draws = prepared(problem)
    node = np.linalg.norm(ensemble.points - [0.5, 1 / 3], axis=1).argmin()
    values, result = dense_solutions(ensemble, draws)[:, :, node], solve(problem)
    units = values if sampler == "monte-carlo" else values.reshape(5, 16, -1).mean(axis=0)
    error, found = units.std(axis=0, ddof=1) / np.sqrt(len(units)), result.quantities
    assert result.summary["solver"] == method
    assert_close(found.mean[:, 0], values.mean(axis=0), tolerance)
    assert_close(found.variance[:, 0], values.var(axis=0, ddof=1), tolerance)
    assert_close(found.standard_error[:, 0], error, tolerance)
    assert_close(found.quantiles[..., 0], np.quantile(values, [0.05, 0.5, 0.95], axis=0), tolerance)
    assert_close(found.exceedance[0, :, 0], (values > 0.8).mean(axis=0), 1e-12)
    assert ((found.exceedance > 0) & (found.exceedance < 1)).any()
    np.testing.assert_allclose(result.times, [0.1, 0.3])
    assert_close(result.standard_error[:, node], error[[2, 6]], tolerance)


def test_probes_follow_the_corrected_mean():
    result = solve(small(probes=[[0.5, 1 / 3]], solver={"method": "reduced", "rank": 2}))
    node = np.linalg.norm(result.points - [0.5, 1 / 3], axis=1).argmin()
    assert_close(result.quantities.mean[:, 0], result.mean[:, node], 1e-12)


def test_memory_for_quantiles_is_bounded(monkeypatch):
    monkeypatch.setattr(evaluator, "KEPT_DRAWS", 42)
    many, few = (solve(small(probes=[[0.5, 0.5]], sampling__samples=count)) for count in (150, 42))
    assert many.summary["quantile_draws"] == 42
    assert_close(many.quantities.quantiles, few.quantities.quantiles, 1e-14)


def test_an_output_time_between_steps_is_refused():
    with pytest.raises(InputError, match=r"output.times\[1\].*nearest is 0.1"):
        solve(small(output={"times": [0.3, 0.11]}))
