"""This module defines the one form in which a draw changes any part of the equations.

    change(draw) = features(draw) @ modes + rest(draw)

The first term holds all that separates into a factor of the draw and a shape, so it needs no work on the mesh once the
modes are projected. The rest is assembled for each draw. Every change is zero at the nominal draw.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray

OfDraws = Callable[[FloatArray], FloatArray]  # (draws, terms) -> (draws, .). It is called from several threads.
OfDrawsAndLevels = Callable[[FloatArray, IndexArray], FloatArray]  # -> (levels, draws, .)

ROUNDING = 16 * np.finfo(float).eps
WORKSPACE = 2**20  # numbers in an array of values at the sites of several draws,
FEWEST = 4  # unless that leaves fewer draws than these


@dataclass(frozen=True)
class Parametric:
    """A parametric term maps each draw to a vector, such as a load or the values of a matrix on a pattern.

    Args:
        modes: The shapes, as a (features, size) array. It has no rows if nothing separates.
        factors: Functions of the draws, whose results side by side are the weights of the modes.
        rest: The function that assembles what does not separate, if there is any.
    """

    modes: FloatArray
    factors: tuple[OfDraws, ...] = ()
    rest: OfDraws | None = None

    @property
    def size(self) -> int:
        """The length of a draw's vector."""
        return int(self.modes.shape[1])

    def features(self, draws: FloatArray) -> FloatArray:
        """Compute the weights of the modes, as a (draws, features) array."""
        return np.concatenate([np.zeros((len(draws), 0)), *(factor(draws) for factor in self.factors)], axis=1)

    def values(self, draws: FloatArray) -> FloatArray:
        """Compute the whole vector of each draw, as a (draws, size) array."""
        if self.rest is not None and not self.factors:
            return self.rest(draws)
        values = self.features(draws) @ self.modes
        return values if self.rest is None else values + self.rest(draws)


class Product(NamedTuple):
    """A product is one summand of a term that may change in time: profile[s] * (factor(draw) @ modes).

    If ``modes`` is None, the factor assembles the whole vector itself.
    """

    profile: FloatArray  # (levels,)
    factor: OfDraws
    modes: FloatArray | None


@dataclass(frozen=True)
class Timed:
    """A timed term maps each draw to a vector at each time level.

        value[s] = sum over r of profile[s, r] * parts[r].values(draw)  +  rest(draw, s)

    ``rest`` holds what does not separate from time either, such as a heat spot that moves at a random speed.
    """

    size: int
    profile: FloatArray  # (levels, r)
    parts: tuple[Parametric, ...]
    rest: OfDrawsAndLevels | None
    products: tuple[Product, ...]  # the summands from which the parts were gathered

    @classmethod
    def of(
        cls, size: int, levels: int, products: Iterable[Product], rests: Iterable[OfDrawsAndLevels | None] = ()
    ) -> "Timed | None":
        """Gather products and rests into a term with few profiles. The result is None if they add up to nothing."""
        merged, rest = _merged(products), _summed([each for each in rests if each is not None])
        groups: list[list[Product]] = []
        for product in merged:
            group = next((group for group in groups if np.array_equal(group[0].profile, product.profile)), None)
            groups.append([product]) if group is None else group.append(product)
        if not groups and rest is None:
            return None
        profile = np.array([group[0].profile for group in groups]).reshape(-1, levels).T
        return cls(size, profile, tuple(gathered(size, group) for group in groups), rest, tuple(merged))

    @property
    def is_separable(self) -> bool:
        """Whether nothing is assembled for each draw."""
        return self.rest is None and all(part.rest is None for part in self.parts)

    def values(self, draws: FloatArray, levels: IndexArray | slice = slice(None)) -> FloatArray:
        """Compute the vectors of the draws at these levels, as a (levels, draws, size) array."""
        shapes = np.array([part.values(draws) for part in self.parts]).reshape(-1, len(draws), self.size)
        values = np.tensordot(self.profile[levels], shapes, 1)
        return values if self.rest is None else values + self.rest(draws, np.arange(len(self.profile))[levels])

    def mapped(self, matrix: Any) -> "Timed":
        """Return the term whose vectors are this one's times a (size, new size) matrix, or a form that acts as one."""

        def through(function: OfDraws) -> OfDraws:
            return lambda rows: in_batches(lambda few: function(few) @ matrix, rows, self.size)

        def rest(draws: FloatArray, levels: IndexArray) -> FloatArray:
            assert self.rest is not None
            return (self.rest(draws, levels).reshape(-1, self.size) @ matrix).reshape(len(levels), len(draws), size)

        size = matrix.shape[1]
        products = [
            Product(profile, through(factor), None)
            if modes is None
            else Product(profile, factor, through(np.asarray)(modes))
            for profile, factor, modes in self.products
        ]
        mapped = Timed.of(size, len(self.profile), products, [self.rest and rest])
        return mapped or replace(self, size=size, profile=self.profile[:, :0], parts=(), products=())


def added(first: Timed | None, second: Timed | None, weight: float = 1.0) -> Timed | None:
    """Return first + weight * second, where None stands for zero."""
    if second is None:
        return first
    products = [product._replace(profile=weight * product.profile) for product in second.products]
    rest = second.rest
    rests: list[OfDrawsAndLevels | None] = [rest and (lambda draws, levels: weight * rest(draws, levels))]
    if first is not None:
        products, rests = [*first.products, *products], [first.rest, *rests]
    return Timed.of(second.size, len(second.profile), products, rests)


def gathered(size: int, products: Iterable[Product]) -> Parametric:
    """Add up products, leaving their profiles aside. Those with equal factors share their modes."""
    modes: dict[OfDraws, FloatArray] = {}
    rests = []
    for _, factor, shapes in products:
        if shapes is None:
            rests.append(factor)
        else:
            modes[factor] = modes[factor] + shapes if factor in modes else shapes
    return Parametric(np.concatenate([np.zeros((0, size)), *modes.values()]), tuple(modes), _summed(rests))


def in_batches(function: OfDraws, rows: FloatArray, numbers: int) -> FloatArray:
    """Apply a function that needs room for so many ``numbers`` for each row to a few rows at a time."""
    count = max(WORKSPACE // max(numbers, 1), FEWEST)
    if len(rows) <= count:
        return function(rows)
    return np.concatenate([function(rows[start : start + count]) for start in range(0, len(rows), count)])


def difference(whole: FloatArray, part: FloatArray) -> FloatArray:
    """Subtract, and give exactly zero where the two agree but for rounding, as when the ambient value is the datum."""
    result = whole - part
    result[np.abs(result) <= ROUNDING * np.abs(part)] = 0.0
    return result


def _summed(functions: list[Callable[..., FloatArray]]) -> Callable[..., FloatArray] | None:
    if len(functions) < 2:
        return functions[0] if functions else None
    return lambda *arguments: sum((each(*arguments) for each in functions[1:]), functions[0](*arguments))


def _merged(products: Iterable[Product]) -> list[Product]:
    """Add the profiles of products that differ in nothing else, and scale each profile so that its peak is 1.

    A random film times an ambient value in kelvin thus cancels against the film times the datum before any solve.
    """
    merged: list[Product] = []
    for product in products:
        if product.modes is not None and not product.modes.any():
            continue
        for index, other in enumerate(merged):
            if other.factor == product.factor and (ratio := _ratio(product.modes, other.modes)):
                merged[index] = other._replace(profile=difference(other.profile, -ratio * product.profile))
                break
        else:
            merged.append(product)
    scaled = []
    for profile, factor, modes in merged:
        if peak := profile[np.abs(profile).argmax()]:
            scaled.append(
                Product(profile, factor, None) if modes is None else Product(profile / peak, factor, peak * modes)
            )
    return scaled


def _ratio(modes: FloatArray | None, other: FloatArray | None) -> float:
    """Find the number by which ``other`` must be multiplied to give ``modes``, or return 0 if there is none."""
    if modes is None or other is None:
        return float(modes is other)
    peak = np.abs(other).argmax()
    ratio = float(modes.flat[peak] / other.flat[peak])
    return ratio if np.abs(modes - ratio * other).max() <= ROUNDING * abs(modes.flat[peak]) else 0.0
