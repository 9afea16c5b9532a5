"""Statistics for untruncated fields f(g), where g is a standard Gaussian field with an exponential kernel.

On a line g is a Markov process whose generator is -n / length on the n-th Hermite polynomial, so expectations are small
matrix computations. For a field 1 + sigma g, they leave out the values of g beyond 7.6 deviations, as any run does.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import eigh_tridiagonal, expm, solveh_banded

from benchmarks.known_answers.case import Statistics, gauss

Function = Callable[[np.ndarray], np.ndarray]
Correlation = Callable[[np.ndarray, np.ndarray], np.ndarray]
DEGREES = np.arange(20)


def _multiplication(function: Function) -> np.ndarray:
    """The matrix that multiplies by function(g), in the basis of normalised Hermite polynomials."""
    nodes, vectors = eigh_tridiagonal(np.zeros(len(DEGREES)), np.sqrt(DEGREES[1:]))
    return vectors * function(nodes) @ vectors.T


def weighted_integral(function: Function, length: float, weight: Function, end: float = 1.0) -> tuple[float, float]:
    """The mean and the deviation of the integral of weight(x) function(g(x)) over (0, end)."""
    coefficients = _multiplication(function)[0]
    x, weights = gauss([0, end], 64)
    lags = np.outer(x, x / end)  # a rule on the triangle below the diagonal, where the covariance is smooth
    covariance = np.exp(-lags[..., None] * DEGREES[1:] / length) @ coefficients[1:] ** 2
    below = x / end * ((covariance * weight(x[:, None] - lags)) @ weights)
    return coefficients[0] * weights @ weight(x), np.sqrt(2 * weights @ (weight(x) * below))


def rod_with_known_flow(resistivity: Function, length: float, flow: Function, probes: Sequence[float]) -> np.ndarray:
    """The means and deviations of the probes and the average of a unit rod with u(0) = 0 and a u' = flow(x)."""
    at_probes = [weighted_integral(resistivity, length, flow, probe) for probe in probes]
    return np.transpose([*at_probes, weighted_integral(resistivity, length, lambda x: flow(x) * (1 - x))])


def rod_with_fixed_ends(resistivity: Function, length: float, probes: Sequence[float]) -> Statistics:
    """The means and deviations of the probes and the right inflow of a unit rod with u(0) = 0 and u(1) = 1.

    With R(x) the resistance up to x, u = R(x) / R(1) and the inflow is 1 / R(1). For n = 1 and 2, R^-n is the integral
    of s^(n - 1) exp(-s R) over s > 0, and the expectation of exp(-s R) is a matrix exponential (Feynman and Kac). The
    exponential of a block triangular matrix gives its derivatives, which bring in the powers of R(x).
    """
    resistance, size = _multiplication(resistivity), len(DEGREES)
    first, second = np.zeros((2, len(probes) + 1))
    for s, weight in zip(*np.polynomial.laguerre.laggauss(32), strict=True):
        generator = -np.diag(DEGREES / length) - s * resistance
        blocks = np.kron(np.eye(3), generator) + np.kron(np.eye(3, k=1), resistance)
        powers = [expm(x * blocks)[0].reshape(3, size)[1:] @ expm((1 - x) * generator)[0] * [1, 2] for x in probes]
        terms = weight * np.exp(s) * np.array([*powers, [expm(generator)[0, 0]] * 2])
        first += terms[:, 0]
        second += s * terms[:, 1]
    return first, np.sqrt(second - first**2)


def square_conductance(cv: float, correlation: Correlation, remainders: Sequence[float]) -> tuple[float, float]:
    """The mean and the deviation of the conductance K between two sides of a lognormal unit square of mean 1.

    Let K be measured in units of the field's geometric mean. If a quarter turn leaves the field's law as it is, then K
    and 1 / K have the same law (Keller's duality), so E K^n = E cosh(n ln K). To first order ln K is the average G of
    ln a, which is Gaussian. The `remainders` are E cosh(n ln K) - E cosh(n G) for n = 1 and 2, which are of order cv^4.
    """
    variance = np.log1p(cv**2)
    x, weights = gauss([0, 0.01, 0.1, 1], 16)
    of_average = 4 * variance * (weights * (1 - x)) @ correlation(x[:, None], x) @ (weights * (1 - x))
    first, second = np.exp(np.array([1, 4]) * of_average / 2) + remainders
    return first * np.exp(-variance / 2), np.sqrt(second - first**2) * np.exp(-variance / 2)


def duality_remainders(cv: float, correlation: Correlation, cells: int, pairs: int) -> Statistics:
    """Estimate the remainders of `square_conductance`, with standard errors, by finite volumes and antithetic pairs."""
    x, y = (np.indices((cells, cells)).reshape(2, -1) + 0.5) / cells
    factor = np.linalg.cholesky(np.log1p(cv**2) * correlation(abs(x[:, None] - x), abs(y[:, None] - y)))
    fields = (np.random.default_rng(0).standard_normal((pairs, cells**2)) @ factor.T).reshape(pairs, cells, cells)
    logarithms = np.log([[_conductance(np.exp(field)), _conductance(np.exp(-field))] for field in fields])
    averages = fields.mean(axis=(1, 2))
    samples = np.array([np.cosh(n * logarithms).mean(axis=1) - np.cosh(n * averages) for n in (1, 2)])
    return samples.mean(axis=1), samples.std(axis=1, ddof=1) / np.sqrt(pairs)


def _conductance(a: np.ndarray) -> float:
    """The conductance of a square of cells along its first axis, with geometric means of `a` on the faces."""
    along, across, load = np.zeros((3, *a.shape))
    along[:-1], across[:, :-1], load[0] = np.sqrt(a[1:] * a[:-1]), np.sqrt(a[:, 1:] * a[:, :-1]), 2 * a[0]
    diagonal = along + np.roll(along, 1, axis=0) + across + np.roll(across, 1, axis=1)
    diagonal[[0, -1]] += 2 * a[[0, -1]]
    bands = np.zeros((len(a) + 1, a.size))
    bands[0], bands[1], bands[-1] = diagonal.ravel(), -across.ravel(), -along.ravel()
    return 2 * a[-1] @ solveh_banded(bands, load.ravel(), lower=True)[-len(a) :]
