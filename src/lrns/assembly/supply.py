"""This module sums up what a problem's data put into the domain, and which values they allow the solution."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lrns.arrays import FloatArray

ROUNDING = 1e-12  # a source has one sign if its values of the other are this share of its largest


@dataclass(frozen=True)
class Supply:
    """The supply is what the nominal data put into the domain, and the range of values that all draws allow.

    By the maximum principle the solution stays between the least and the greatest of its initial, Dirichlet and ambient
    values. A source or flux that is positive anywhere lifts the upper limit, and one that is negative the lower.
    """

    source: FloatArray  # (levels or 1,) its integral over the domain, point sources included
    flux: FloatArray | float  # likewise, over the facets with a flux
    low: float
    high: float
    reaction: FloatArray | float = 0.0  # likewise, of a reaction's rate * ambient
    reaction_rates: FloatArray | None = None  # (N,) the integrals of its rate * phi_i


def allowed_range(values: Iterable[tuple[float, float]], sources: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """Give the limits of the solution, from the least and the greatest of each of its given values and sources."""
    low, high = np.inf, -np.inf
    for least, most in values:
        low, high = min(low, least), max(high, most)
    for least, most in sources:
        noise = ROUNDING * max(abs(least), abs(most)) if np.isfinite([least, most]).all() else 0.0
        low, high = -np.inf if least < -noise else low, np.inf if most > noise else high
    return float(low), float(high)
