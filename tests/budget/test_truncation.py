"""The dropped scales of a random field, and the error that they stand for."""

import numpy as np
import pytest

import lrns
from lrns.inputs.covariance import Kernel
from lrns.inputs.dropped_scales import dropped_scales
from lrns.inputs.karhunen_loeve import karhunen_loeve

pytestmark = pytest.mark.budget


@pytest.mark.parametrize("name", ["exponential", "separable-exponential", "gaussian", "matern"])
def test_the_samples_have_the_covariance_that_the_modes_lack(name):
    line = (np.arange(12) + 0.5) / 12
    nodes = np.vstack([np.stack(np.meshgrid(line, line / 2), axis=-1).reshape(-1, 2), [[0, 0], [1, 0.5]]]) + 5e5
    weights = np.append(np.full(144, 1 / 144), [0, 0])
    kernel = Kernel(name, np.array([0.6, 0.3]), 1.5)
    basis = karhunen_loeve(kernel, nodes, nodes, weights / 2, terms=5)
    share, generator = 1 - basis.eigenvalues.sum() / 0.5, np.random.default_rng(0)
    spacing = np.full(2, 1e-9)  # as if every wave were resolved
    samples = np.vstack(
        [dropped_scales(kernel, basis, share, nodes, weights, spacing, 400, generator) for _ in range(8)]
    )
    lacking = kernel(nodes, nodes) - basis.modes.T @ basis.modes
    assert np.linalg.norm(samples.T @ samples / len(samples) - lacking) < 0.2 * np.linalg.norm(lacking)


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_the_truncation_of_a_rod_against_perturbation_theory(distribution):
    """With a unit inflow, u(x) is the integral of 1 / a, so its mean grows by the dropped variance of a."""
    covariance, sigma = {"kernel": "exponential", "length": 0.2}, 0.05
    problem = lrns.Problem(
        mesh={"box": [[0, 1]], "cells": [64]},
        coefficient={"sigma": sigma, "covariance": covariance, "terms": 2, "distribution": distribution},
        boundary=[{"where": "left", "dirichlet": 0}, {"where": "right", "flux": 1}],
        probes=[[1], [0.25]],
        sampling={"method": "sobol", "samples": 4096},
    )
    result = lrns.solve(problem)
    variance = sigma**2 / (3 if distribution == "uniform" else 1)
    bias = variance * (1 - result.summary["field"]["variance_share"])
    assert bias <= result.quantities.errors["truncation"][0, 0] <= 2 * bias
    whole = np.sqrt(variance * 2 * 0.2 * (0.25 - 0.2 * (1 - np.exp(-0.25 / 0.2))))
    missing = whole - result.quantities.deviation[0, 1]
    assert missing <= result.summary["budget"]["outputs"]["probe 2"]["deviation"]["truncation"] <= 2 * missing
