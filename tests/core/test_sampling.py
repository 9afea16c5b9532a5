"""Draws: their distribution, their independence of how they are asked for, and their standard errors."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import prepared, small

from lrns.analysis.forward import solve
from lrns.analysis.moments import Moments
from lrns.assembly.draws import draws_for
from lrns.errors import InputError
from lrns.inputs import samplers
from lrns.problem.models import Sampling

METHODS = ["monte-carlo", "antithetic", "latin-hypercube", "sobol"]
LAWS = {
    "normal": scipy.stats.norm(),
    "truncated-normal": scipy.stats.truncnorm(-3, 3),
    "uniform": scipy.stats.uniform(-1, 2),
}


@pytest.fixture(scope="module")
def wild():
    return prepared(small(coefficient__sigma=0.6))[0]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(METHODS), st.sampled_from(["none", "admissible"]), st.integers(0, 200), st.integers(0, 100))
def test_a_draw_depends_on_seed_and_index_alone(wild, method, condition, start, length):
    few, many = (draws_for(wild, Sampling(method=method, condition=condition, samples=n, seed=3)) for n in (5, 300))
    np.testing.assert_array_equal(few.take(start, start + length), many.take(0, 300)[start : start + length])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("law", LAWS)
def test_distribution(method, law):
    _, draws = prepared(small(coefficient__distribution=law, sampling={"method": method}))
    table = draws.take(0, 8192)
    assert min(scipy.stats.kstest(column, LAWS[law].cdf).pvalue for column in table.T) > 0.003
    assert np.abs(np.corrcoef(table.T) - np.eye(3)).max() < 0.06
    assert law == "normal" or np.abs(table).max() <= LAWS[law].support()[1]


def test_seeds_and_purposes_share_no_draws(wild):
    first, second = (draws_for(wild, Sampling(seed=seed)) for seed in (0, 1))
    tables = [each.take(0, 500) for each in (first, second, first.apart("pilot"), first.apart("fresh"))]
    assert len(np.unique(tables)) == np.size(tables)


@pytest.mark.parametrize("design", [samplers.latin_hypercube, samplers.sobol])
@pytest.mark.parametrize("size", [2, 16, 128])
def test_each_replicate_is_stratified(design, size):
    table = design(5, np.arange(4 * size), 6, 4).reshape(size, 4, 6)
    assert (np.sort((table * size).astype(int), axis=0) == np.arange(size)[:, None, None]).all()


def test_conditioning(wild):
    ranges = {
        condition: wild.perturbation.bounds(draws_for(wild, Sampling(condition=condition)).take(0, 1000))
        for condition in ("none", "positive", "admissible")
    }
    assert ranges["none"][0].min() < 0 < ranges["positive"][0].min()
    assert ranges["admissible"][0].min() > 0 and ranges["admissible"][1].max() < 2 < ranges["positive"][1].max()
    hopeless = prepared(small(coefficient__sigma=1e4))[0]
    with pytest.raises(InputError, match="almost no draw is admissible"):
        draws_for(hopeless, Sampling(condition="admissible")).take(0, 1000)


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_a_known_mean(method):
    """E exp(c.Y) = exp(|c|^2 / 2) for normal Y."""
    ensemble, slopes = prepared(small(coefficient__distribution="normal"))[0], np.array([0.2, -0.1, 0.05])
    hits = 0
    for seed in range(400):
        draws = draws_for(ensemble, Sampling(method=method, seed=seed))
        moments = Moments.empty(1, 1, draws.replicates)
        moments.fill([np.exp(draws.take(0, 256) @ slopes)[:, None]], draws.groups(0, 256))
        hits += (
            abs(moments.mean - np.exp(slopes @ slopes / 2)) <= moments.confidence_factor() * moments.standard_error()
        )
    assert 0.91 <= hits / 400 <= 0.98


@pytest.mark.parametrize("method", ["monte-carlo", "sobol"])
def test_sampling_to_a_tolerance(method):
    result = solve(small(sampling={"method": method, "tolerance": 2e-4, "samples": 32}, solver={}))
    assert result.summary["converged"] and result.summary["samples"] > 32
    assert 2e-4 / 5 < result.summary["sampling_error"] <= 2e-4


def test_a_missed_sampling_tolerance_is_marked():
    summary = solve(small(sampling={"tolerance": 1e-7, "max_samples": 100})).summary
    assert not summary["converged"] and summary["samples"] == 100
    assert "max_samples" in summary["notes"][-1]


def test_draws_from_a_file(tmp_path):
    path = tmp_path / "draws.csv"
    np.savetxt(path, prepared(small())[1].take(0, 13), delimiter=",")
    np.testing.assert_allclose(solve(small(sampling={"file": path})).mean, solve(small()).mean, atol=1e-14)
    with pytest.raises(InputError, match="13 rows"):
        solve(small(sampling={"file": path, "samples": 14}))
    with pytest.raises(InputError, match="3 columns, but the coefficient has 1"):
        solve(small(sampling={"file": path}, coefficient__modes=["x"]))


@pytest.mark.parametrize("method", METHODS)
def test_streams_are_independent(wild, method):
    """Over many seeds, one draw of a stream says nothing of the same draw of another."""
    sampling = (Sampling(method=method, seed=seed) for seed in range(400))
    table = [[replace(draws_for(wild, each), stream=stream).take(3, 4)[0] for stream in (0, 1, 8)] for each in sampling]
    correlations = np.corrcoef(np.reshape(table, (400, 9)).T)
    assert np.abs(correlations - np.eye(9)).max() < 4 / np.sqrt(400)


def test_redrawn_draws_belong_to_no_other_stream(wild):
    draws = draws_for(wild, Sampling(condition="admissible"))
    tables = [replace(draws, stream=stream).take(0, 200) for stream in range(18)]
    assert len(np.unique(tables)) == np.size(tables)
