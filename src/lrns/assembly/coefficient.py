"""The random coefficient at the quadrature points, and the perturbation that it makes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lrns.arrays import Array
from lrns.assembly.perturbations import AssembledPerturbation, LinearPerturbation, cluster
from lrns.assembly.stiffness import StiffnessMap

Mode = Callable[[int], Array]  # i -> mode i at the quadrature points, (cells, points per cell)


def deterministic(stiffness: StiffnessMap) -> LinearPerturbation:
    return LinearPerturbation(np.zeros((0, len(stiffness.pattern))), np.zeros((0, 1, 1)))


def linear(stiffness: StiffnessMap, x: Array, mean: Array, sigma: float, mode: Mode, terms: int) -> LinearPerturbation:
    """a = mean + sigma * sum of Y_i mode_i (4.3), with one matrix per mode."""
    members = cluster(x.reshape(len(x), -1).T)
    matrices, ratios = np.empty((terms, len(stiffness.pattern))), np.empty((terms, *members.shape))
    for start in range(0, terms, stiffness.batch):
        batch = range(start, min(start + stiffness.batch, terms))
        fields = [sigma * mode(i) for i in batch]
        matrices[batch] = stiffness(np.stack(fields, axis=2))
        for i, field in zip(batch, fields, strict=True):
            ratios[i] = (field / mean).ravel()[members]
    return LinearPerturbation(matrices, ratios)


def lognormal(stiffness: StiffnessMap, mean: Array, cv: float, mode: Mode, terms: int) -> AssembledPerturbation:
    """a = mean * exp(s g - s^2 var g / 2), with g = sum of Y_i mode_i and s(x)^2 = ln(1 + cv^2) / var g(x).

    Dividing by the variance of the truncated sum gives every point the stated mean and coefficient of variation.
    Where all the modes vanish, a is the mean.
    """
    modes = np.empty((terms, mean.size))
    for i in range(terms):
        modes[i] = mode(i).ravel()
    variance = np.einsum("iq,iq->q", modes, modes)
    log_variance = np.where(variance > 1e-24 * variance.max(), np.log1p(cv**2), 0.0)
    modes *= np.sqrt(log_variance / np.where(log_variance > 0, variance, 1))
    return AssembledPerturbation(terms, stiffness, mean, partial(_exponential, modes.T, log_variance[:, None] / 2))


def _exponential(modes: Array, shift: Array, draws: Array) -> Array:
    exponent = modes @ draws.T
    exponent -= shift
    return np.exp(exponent, out=exponent)
