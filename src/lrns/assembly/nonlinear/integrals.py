"""The integral of a law over u, from tables that follow its peaks and jumps."""

from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.nonlinear.laws import Law
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.nonlinear.elements import add_cubics
from lrns.linalg.kernels.nonlinear.iteration import largest

PIECES = 2048  # of a table, half of them on each side of the reference
ROUGH = 1e-7  # a piece is integrated more finely if two rules differ by this share of its integral
MOST_ROUGH = 32  # such pieces in each lane
SUBDIVISIONS = 1024


def gauss(count: int) -> tuple[FloatArray, FloatArray]:
    """Give the places and weights of a Gauss rule on [0, 1]."""
    places, weights = np.polynomial.legendre.leggauss(count)
    return (places + 1) / 2, weights / 2


_THREE = gauss(3)


class Integral:
    """This is the integral of f(v) - f(reference) from the reference to u, at points of the given ``shape``.

    The law f is given by its ``products``, as ``Law.products`` lists them. Each lane has a table for each of those,
    which holds the values within its ``reach`` of the reference, and is made anew as the solution grows or shrinks.
    """

    def __init__(self, products: list[tuple[Any, Law]], reference: float, shape: tuple[int, ...]) -> None:
        self.laws = [law for _, law in products if law.uses_solution]
        self.factors = [np.full(shape, factor).reshape(-1, shape[-1]) for factor, law in products if law.uses_solution]
        self.reference, self.reach = reference, np.zeros(shape[-1])
        self.tables: list[FloatArray] = []

    def __call__(self, *ends: FloatArray) -> FloatArray:
        """Evaluate the integral up to each of these values of u, from the same tables."""
        places = np.subtract(ends if len(ends) > 1 else ends[0], self.reference).reshape(len(ends), -1, len(self.reach))
        needed = largest(places.reshape(-1, len(self.reach))).clip(1e-30, 1e100)
        if (is_unfit := (needed >= self.reach) | (needed < self.reach / 5)).any():
            self.reach[is_unfit] = 2 * needed[is_unfit]
            self.tables = [_tabulate(law, self.reference, self.reach) for law in self.laws]
        values = np.zeros(places.shape)
        for factors, table in zip(self.factors, self.tables, strict=True):
            for own, result in zip(places, values, strict=True):
                add_cubics(table, self.reach, own, factors, result, lanes_of(own))
        return values.reshape(len(ends), *ends[0].shape)


def _tabulate(law: Law, reference: float, reach: FloatArray) -> FloatArray:
    """Tabulate the integral of law(v) - law(reference) from the reference to within ``reach`` of it, in each lane.

    The result is as ``add_cubics`` takes it. Each piece has the right integral and, unless the law jumps in it, the
    right slopes at its ends.
    """

    def at(places: FloatArray) -> FloatArray:
        values = law(reference + places * length)
        return np.where(np.isfinite(values), values, 0.0)  # the table reaches further than the solution

    length, lanes = 2 * reach / PIECES, np.arange(len(reach))
    knots = np.arange(-PIECES // 2, PIECES // 2 + 1, dtype=float)[:, None]
    ends, inner = at(knots), [at(knots[:-1] + place) for place in _THREE[0]]
    means = sum(weight * each for weight, each in zip(_THREE[1], inner, strict=True))
    left, right, base = ends[:-1].copy(), ends[1:].copy(), ends[PIECES // 2]
    doubts = np.abs((left + 4 * inner[1] + right) / 6 - means)
    doubts[doubts <= ROUGH * (np.abs(means) + np.abs(base))] = 0.0
    if count := min(int(np.count_nonzero(doubts, axis=0).max()), MOST_ROUGH):
        rough = np.argpartition(-doubts, count - 1, axis=0)[:count]
        middles = (np.arange(SUBDIVISIONS) + 0.5)[:, None, None] / SUBDIVISIONS
        finer = at(knots[rough, 0] + middles).mean(axis=0)
        means[rough, lanes] = np.where(doubts[rough, lanes] > 0, finer, means[rough, lanes])
        for slopes in (left, right):  # within these limits a cubic is monotone (Fritsch and Carlson, 1980)
            np.clip(slopes, np.minimum(3 * means, 0), np.maximum(3 * means, 0), out=slopes, where=doubts > 0)
    rises, left, right = ((each - base) * length for each in (means, left, right))
    below, above = rises[: PIECES // 2], rises[PIECES // 2 :]
    starts = np.concatenate([-np.cumsum(below[::-1], axis=0)[::-1], np.cumsum(above, axis=0) - above])
    return np.stack([starts, left, 3 * rises - 2 * left - right, left + right - 2 * rises], axis=2)
