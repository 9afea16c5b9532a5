"""The laws of parameters, their correlations, their places in a draw, and the fields' rotated covariances."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import lrns
from lrns.inputs.covariance import Kernel
from lrns.inputs.distributions import Distribution
from lrns.inputs.draws import Generated
from lrns.inputs.fields import field_basis
from lrns.inputs.groups import RandomInputs
from lrns.inputs.signs import require_positive_law
from lrns.problem.provenance import describe, unknowable

ROD = {"mesh": {"box": [[0, 1]], "cells": [4]}}
CHANCES = (np.arange(20_000) + 0.5) / 20_000
FIELD = {"covariance": {"length": 0.3}}
METHODS = ["monte-carlo", "antithetic", "sobol", "latin-hypercube"]


def law(distribution, **keys):
    return {"distribution": distribution, **keys}


def drawn(problem, method="monte-carlo", terms=0, field_terms=None):
    inputs = RandomInputs.of(problem, terms, field_terms)
    nothing = SimpleNamespace(terms=inputs.width, modes=None)
    return Generated(0, nothing, inputs.distribution, method, 7, "none", 4, inputs=inputs)


@pytest.mark.parametrize(
    ("stated", "mean", "sd"),
    [
        (law("uniform", low=1, high=4), 2.5, 3 / 12**0.5),
        (law("normal", mean=-3, cv=0.1), -3, 0.3),
        (law("lognormal", mean=2e-9, sd=1e-9), 2e-9, 1e-9),
        (law("triangular", low=0, mode=0, high=3), 1, 0.5**0.5),
        (law("beta", alpha=2, beta=2, low=10, high=12), 11, 0.2**0.5),
        (law("beta", mean=0.8, sd=0.1), 0.8, 0.1),
        (law("gamma", shape=4, scale=3), 12, 6),
        (law("gamma", mean=5, cv=0.3), 5, 1.5),
        (law("Weibull", shape=1, scale=2), 2, 2),
        (law("weibull", mean=300, sd=20), 300, 20),
        (law("normal", mean=0, sd=1, low=0), (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        (law("normal", mean=0, sd=1, low=6.5, high=9), stats.truncnorm(6.5, 9).mean(), stats.truncnorm(6.5, 9).std()),
        (law("gamma", shape=1, scale=2, low=3), 5, 2),
    ],
)
def test_a_law_has_its_moments(stated, mean, sd):
    distribution = Distribution.of(lrns.Law(**stated))
    values = distribution.quantile(CHANCES)
    assert distribution.mean == pytest.approx(mean, rel=1e-7)
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=2e-3)
    assert distribution.support[0] <= values.min() and values.max() <= distribution.support[1]


@pytest.mark.parametrize("method", METHODS)
def test_correlated_parameters_keep_their_laws_and_draws_do_not_depend_on_the_batch(method):
    parameters = {"k": law("uniform", low=0, high=1), "q": stats.expon(scale=2), "h": law("normal", mean=5, sd=2)}
    draws = drawn(lrns.Problem(**ROD, parameters=parameters, source="k*q*h", correlations=[["h", "k", -0.6]]), method)
    table = draws.take(0, 4096)
    scores = np.column_stack([stats.norm.ppf(table[:, 0]), stats.norm.ppf(1 - np.exp(-table[:, 1] / 2)), table[:, 2]])
    assert np.corrcoef(scores.T)[[0, 0, 1], [2, 1, 2]] == pytest.approx([-0.6, 0, 0], abs=0.07)
    assert stats.kstest(table[:, 2], stats.norm(5, 2).cdf).pvalue > 1e-3
    assert np.array_equal(draws.take(101, 104), table[101:104])


@pytest.mark.parametrize("method", METHODS[:2] + METHODS[3:])
def test_more_inputs_and_more_terms_leave_the_earlier_columns_as_they_were(method):
    problem = lrns.Problem(
        **ROD, parameters={"k": law("uniform", low=1, high=2)}, fields={"g": FIELD, "h": FIELD}, source="k*g*h"
    )
    old = Generated(0, SimpleNamespace(terms=2, modes=None), "truncated-normal", method, 7, "none", 4).take(0, 9)
    few, many = (drawn(problem, method, 2, {"g": terms, "h": 2}).take(0, 9) for terms in (1, 3))
    assert np.array_equal(few[:, :2], old) and np.array_equal(few, many[:, [0, 1, 2, 3, 6, 7]])


def test_a_scipy_law_is_described_and_hashed_by_its_numbers():
    laws = [stats.gamma(2, scale=3), stats.gamma(2, scale=3), stats.gamma(2, scale=4)]
    laws += [stats.rv_histogram(([1, count], [0, 1, 2]), density=False) for count in (2, 3)]
    problems = [lrns.Problem(**ROD, parameters={"k": each}, source="k") for each in laws]
    described = [describe(problem)["parameters"]["k"] for problem in problems]
    assert described[0] == described[1] and described[0]["object"] == "gamma(2, scale=3)"
    assert len({each["sha256"] for each in described}) == 4 and not any(map(unknowable, problems))


@pytest.mark.parametrize(
    ("text", "k", "is_refused"),
    [
        ("k * q", law("normal", mean=5.9, sd=1), True),
        ("k * q", law("normal", mean=6.1, sd=1), False),
        ("k * q", law("normal", mean=1, sd=1, low=0.01), False),
        ("k * q", law("lognormal", mean=1e-12, cv=3), False),
        ("k + q", law("normal", mean=5.6, sd=1), False),
        ("k*k - 2*k + 1 + q/1e3", law("uniform", low=-5, high=5), False),
        ("q + k*x", law("uniform", low=-1.1, high=5), True),
        ("q + k*x", law("uniform", low=-0.9, high=5), False),
    ],
)
def test_a_law_that_can_give_a_negative_value_is_refused(text, k, is_refused):
    problem = lrns.Problem(**ROD, parameters={"q": law("uniform", low=1, high=1.5), "k": k}, source=text)
    arguments = problem.source, "capacity", RandomInputs.of(problem), np.linspace(0, 1, 9)[None], np.zeros(1)
    if is_refused:
        with pytest.raises(lrns.InputError, match=r"parameters\.k: .* capacity negative.* truncate"):
            require_positive_law(*arguments)
    else:
        assert require_positive_law(*arguments) is None


@pytest.mark.parametrize(
    ("angle", "along"), [(30, [3**0.5, 1]), ([90, 0, 0], [0, 2, 0]), ([90, 30, 40], [0, 3**0.5, -1])]
)
def test_the_first_length_lies_along_the_rotated_axis(angle, along):
    kernel = Kernel.of(lrns.Covariance(kernel="gaussian", length=[2, 0.1, 0.3][: len(along)], angle=angle), len(along))
    origin = np.full((1, len(along)), 5e6)
    assert kernel(origin, origin + along) == pytest.approx(np.exp(-1)) and not kernel.is_separable
    assert np.linalg.norm(along @ kernel.whiten) == pytest.approx(1)


def test_a_field_keeps_the_fewest_terms_that_hold_its_share():
    points = np.linspace(0, 1, 11)[:, None]
    field = lrns.RandomField(covariance={"kernel": "gaussian", "length": 0.3}, variance_share=0.99)
    shares = np.cumsum(field_basis(field, "fields.g", points, points, np.full(11, 1 / 11)).eigenvalues)
    assert shares[-2] < 0.99 <= shares[-1]
