"""This module gives the quantiles, the mean and the range of a random parameter's law.

Uniform, normal and lognormal laws have closed forms. The others come from ``scipy.stats``, which is slow to import.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, gammaln, ndtri

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.laws import Law

UNLIKELY = 1e-9  # the chance in one draw below which a value is taken not to occur
LEAST_MASS = 1e-12  # that a truncation must leave


@dataclass(frozen=True)
class Distribution:
    """A distribution is a law in the form that sampling needs.

    ``quantile`` maps probabilities in (0, 1) to values, and ``support`` holds the least and the greatest value.
    """

    quantile: Callable[[FloatArray], FloatArray]
    mean: float  # the median, for a law that has no mean
    support: tuple[float, float]

    @cached_property
    def likely(self) -> tuple[float, float]:
        """The values below and above which a draw falls with the chance ``UNLIKELY``."""
        low, high = self.quantile(np.array([UNLIKELY, 1 - UNLIKELY])).tolist()
        return low, high

    @classmethod
    def of(cls, law: Any, key: str = "") -> "Distribution":
        """Make the distribution of a ``Law`` or of a frozen SciPy law. An ``InputError`` names ``key``."""
        if not isinstance(law, Law):
            return cls._frozen(law)
        name, numbers = law.distribution, law.numbers
        if "cv" in numbers:
            numbers["sd"] = numbers["cv"] * abs(numbers["mean"])
        low, high = numbers.get("low", -math.inf), numbers.get("high", math.inf)
        if name == "uniform":
            return cls(partial(_uniform, low, high), (low + high) / 2, (low, high))
        if name in ("triangular", "beta"):
            return cls._frozen(_bounded(name, numbers))
        if np.isfinite([low, high]).any():
            return cls._truncated(_unbounded(name, numbers, key), low, high, key)
        if name == "normal":
            return cls(partial(_normal, numbers["mean"], numbers["sd"]), numbers["mean"], (low, high))
        if name == "lognormal":
            return cls(partial(_lognormal, *_logarithmic(numbers)), numbers["mean"], (0.0, high))
        return cls._frozen(_unbounded(name, numbers, key))

    @classmethod
    def _frozen(cls, law: Any) -> "Distribution":
        mean, (low, high) = float(law.mean()), law.support()
        return cls(law.ppf, mean if math.isfinite(mean) else float(law.median()), (float(low), float(high)))

    @classmethod
    def _truncated(cls, law: Any, low: float, high: float, key: str) -> "Distribution":
        low = max(low, float(law.support()[0]))
        chance, inverse = (law.sf, law.isf) if low > law.median() else (law.cdf, law.ppf)  # keeps a far tail's digits
        first, last = chance([low, high])
        if not abs(last - first) > LEAST_MASS:
            raise InputError(key, f"the law has next to no chance between {low:g} and {high:g}; widen `low` and `high`")
        quantile = partial(_between, inverse, first, last, low, high)
        # The mean is the integral of the quantiles, by the tanh-sinh rule, which copes with their steep ends.
        steps = np.linspace(-3.1, 3.1, 125)
        places = expit(np.pi * np.sinh(steps))
        mean = np.average(quantile(places), weights=np.cosh(steps) * places * (1 - places))
        return cls(quantile, float(mean), (low, high))


def _uniform(low: float, high: float, chances: FloatArray) -> FloatArray:
    return low + (high - low) * chances


def _normal(mean: float, sd: float, chances: FloatArray) -> FloatArray:
    return mean + sd * ndtri(chances)


def _lognormal(median: float, spread: float, chances: FloatArray) -> FloatArray:
    return median * np.exp(spread * ndtri(chances))


def _between(
    inverse: Callable[[FloatArray], FloatArray], first: float, last: float, low: float, high: float, chances: FloatArray
) -> FloatArray:
    return np.clip(inverse(np.clip(first + (last - first) * chances, 1e-300, 1 - 2.0**-53)), low, high)


def _logarithmic(numbers: dict[str, float]) -> tuple[float, float]:
    """Return the median of a lognormal law, and the standard deviation of its logarithm."""
    variance = math.log1p((numbers["sd"] / numbers["mean"]) ** 2)
    return numbers["mean"] * math.exp(-variance / 2), math.sqrt(variance)


def _bounded(name: str, numbers: dict[str, float]) -> Any:
    from scipy import stats

    low = numbers.get("low", 0.0)
    width = numbers.get("high", 1.0) - low
    if name == "triangular":
        return stats.triang((numbers["mode"] - low) / width, low, width)
    if "alpha" in numbers:
        return stats.beta(numbers["alpha"], numbers["beta"], low, width)
    centre = (numbers["mean"] - low) / width
    both = centre * (1 - centre) / (numbers["sd"] / width) ** 2 - 1
    return stats.beta(centre * both, (1 - centre) * both, low, width)


def _unbounded(name: str, numbers: dict[str, float], key: str) -> Any:
    from scipy import optimize, stats

    if name == "normal":
        return stats.norm(numbers["mean"], numbers["sd"])
    if name == "lognormal":
        median, spread = _logarithmic(numbers)
        return stats.lognorm(spread, scale=median)
    family = stats.gamma if name == "gamma" else stats.weibull_min
    if "shape" in numbers:
        return family(numbers["shape"], scale=numbers["scale"])
    mean, square = numbers["mean"], (numbers["sd"] / numbers["mean"]) ** 2
    if name == "gamma":
        return family(1 / square, scale=mean * square)
    if not 1e-10 < square < 1e10:
        raise InputError(key, "its spread over its mean is out of range for a Weibull law; give `shape` and `scale`")
    inverse = optimize.brentq(lambda s: gammaln(1 + 2 * s) - 2 * gammaln(1 + s) - math.log1p(square), 1e-6, 50)
    return family(1 / inverse, scale=mean / math.exp(gammaln(1 + inverse)))
