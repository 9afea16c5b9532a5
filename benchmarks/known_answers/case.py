"""A problem together with its answer, and the quadrature that turns an exact solution into exact statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Statistics = tuple[np.ndarray, np.ndarray]
Answer = Callable[[np.ndarray], Statistics]

RULES = {"uniform": np.polynomial.legendre.leggauss, "normal": np.polynomial.hermite_e.hermegauss}
EXACT = 1e-7  # bounds the error of the closed forms and their quadrature, as a share of an output's scale


@dataclass(frozen=True)
class Case:
    """A problem with coarse settings, and its answer with no error of mesh, step, truncation or sampling.

    Attributes:
        name: A short name, which no other case has.
        problem: The keys of an `lrns.Problem`.
        answer: Maps T times to the mean and the deviation of the Q outputs, each of shape (T, Q), in the order of
            `result.quantities.names`. A value that is unknown or not finite is NaN.
        uncertainty: For each output, a bound on the absolute error of the answer's mean.
        deviation_uncertainty: The same for its deviation.
        solution_range: The range of the mean solution over the domain and the time, to about 1 %.
        scales: The scale of each output: that range, or for a flux its largest magnitude at the problem's steps.
    """

    name: str
    problem: dict[str, Any]
    answer: Answer
    uncertainty: np.ndarray
    deviation_uncertainty: np.ndarray
    solution_range: float
    scales: np.ndarray


def known(
    name: str,
    problem: dict[str, Any],
    statistics: Answer,
    solution_range: float | None = None,
    datum: float = 0.0,
    uncertainty: float = EXACT,
    deviation_uncertainty: float | None = None,
) -> Case:
    """Make a case from the statistics of its outputs, which are measured from `datum` unless they are fluxes.

    Without `solution_range`, the solution must run from the datum to an extreme at the first probe. The uncertainties
    are shares of each output's scale. A transient problem with a Dirichlet part is given no fluxes at the time 0.
    """
    output, time = problem.get("output", {}), problem.get("time")
    values = len(problem.get("probes", [])) + len(output.get("averages", []))
    is_flux = np.arange(values + len(output.get("fluxes", []))) >= values
    starts_fixed = time is not None and any("dirichlet" in entry for entry in problem["boundary"])

    def answer(times: np.ndarray) -> Statistics:
        times = np.asarray(times, dtype=float)
        mean, deviation = statistics(times)
        unknown = starts_fixed & (times[:, None] == 0) & is_flux
        return np.where(unknown, np.nan, mean + datum * ~is_flux), np.where(unknown, np.nan, deviation)

    mean = answer(np.linspace(0, time["end"], time["steps"] + 1) if time else np.zeros(1))[0]
    solution_range = solution_range or float(np.abs(mean[:, 0] - datum).max())
    scales = np.where(is_flux, np.nanmax(np.abs(mean), axis=0), solution_range)
    of_deviation = deviation_uncertainty or uncertainty
    return Case(name, problem, answer, uncertainty * scales, of_deviation * scales, solution_range, scales)


def averaged(outputs: Callable[..., np.ndarray], *laws: str, points: int = 8) -> Answer:
    """The statistics of `outputs(times, y1, y2, ...)` by Gauss quadrature, with a law for each independent y."""
    rules = [RULES[law](points) for law in laws]
    weights = np.array([np.prod(factors) for factors in product(*(rule[1] / rule[1].sum() for rule in rules))])

    def statistics(times: np.ndarray) -> Statistics:
        values = np.array([outputs(times, *draw) for draw in product(*(rule[0] for rule in rules))])
        mean = np.tensordot(weights, values, 1)
        return mean, np.sqrt(np.tensordot(weights, (values - mean) ** 2, 1))

    return statistics


def constant(mean: ArrayLike, deviation: ArrayLike) -> Answer:
    """The statistics of a steady problem, from their values."""
    return lambda times: (np.asarray(mean), np.asarray(deviation))


def lognormal(cv: float) -> Callable[[Any], Any]:
    """The function that maps a standard normal variable to a lognormal one of mean 1."""
    variance = np.log1p(cv**2)
    return lambda normal: np.exp(np.sqrt(variance) * normal - variance / 2)


def gauss(edges: ArrayLike, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of a Gauss rule on each of the intervals between some edges."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    starts, widths = np.asarray(edges)[:-1, None], np.diff(edges)[:, None]
    return (starts + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()
