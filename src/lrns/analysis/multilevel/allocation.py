"""This module chooses the levels and their numbers of draws, from the errors of a pilot and from forecast times.

For a price on the squared error, each term has a best number of draws, and the best levels are a shortest path from the
stated one. The lowest price at which the errors keep their bounds gives the cheapest run.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray, Mask

Pair = tuple[int, int | None]
"""The places of a term's two levels among the candidates. The coarsest level's term has no second."""

LEVEL_RATE, DIFFERENCE_RATE = 1.5, 1.15  # a squared error falls as this power of the number of Sobol points
FEW = 16  # draws, whose squared error counts double
FEWEST_ON_COARSEST = 64
DOUBLINGS = 27
SAVING = 0.05  # of the time, by which each further level must shorten the run


class Allocation(NamedTuple):
    """The terms of a run from the stated level down, the draws of each, and the forecast time for them all."""

    pairs: list[Pair]
    counts: list[int]
    seconds: float


def decline(is_difference: bool, growth: FloatArray | float) -> FloatArray | float:
    """The factor by which a squared error is expected to shrink when the draws grow by this one."""
    return growth ** -(DIFFERENCE_RATE if is_difference else LEVEL_RATE)


def caution(count: FloatArray | int) -> FloatArray | float:
    """The weight of a term's squared error. Few draws give a poor interval, so their share is kept low."""
    return 1 + FEW / count


def ladder_of_counts(pilot: int) -> FloatArray:
    """The numbers of draws that a term may have."""
    return pilot * 2.0 ** np.arange(DOUBLINGS)


def allocate(
    loads: Mapping[Pair, float], seconds: FloatArray, pilot: int, most: float, coarsest: int | None = None
) -> Allocation:
    """Find the cheapest run whose loads add up to at most 1, with no more than ``most`` draws in a term.

    ``loads`` are the shares of the squared bound that the possible terms take up with the ``pilot`` draws. ``seconds``
    is (levels, counts), for the ``ladder_of_counts``. If the draws of the ``coarsest`` level are given, the others are
    put in proportion to them.
    """
    counts, prices = ladder_of_counts(pilot), seconds[0, 0] * 1.25 ** np.arange(-40, 140)
    options = {}  # at each price: the draws, the load and the seconds of a term
    for (fine, coarse), load in loads.items():
        errors = np.multiply(load * decline(coarse is not None, counts / pilot), caution(counts))
        times = seconds[fine] + (0.0 if coarse is None else seconds[coarse])
        fewest = FEWEST_ON_COARSEST if coarse is None else pilot if fine == 0 else FEW
        allowed = np.flatnonzero((counts >= fewest) & (counts <= max(most, 2 * fewest - 1)))
        best = allowed[(times[allowed] + prices[:, None] * errors[allowed]).argmin(axis=1)]
        options[fine, coarse] = np.array([counts[best], errors[best], times[best]])

    def effort(pairs: tuple[Pair, ...]) -> tuple[float, int]:
        """The time of a run with these terms, raised for each level and for bounds that it misses, and its price."""
        _, errors, times = np.sum([options[pair] for pair in pairs], axis=0)
        at = _first(errors <= 1)
        return times[at] * (1 + SAVING * len(pairs)) * max(errors[at], 1.0), at

    lengths = {pair: own[2] + prices * own[1] for pair, own in options.items()}
    paths = dict.fromkeys(
        _shortest({pair: own[at] for pair, own in lengths.items()}) for at in range(0, len(prices), 2)
    )
    pairs = min([((0, None),), *paths], key=effort)
    at = effort(pairs)[1]
    if coarsest is not None:
        at = _first(options[pairs[-1]][0] >= 0.71 * coarsest)
    found = [int(options[pair][0, at]) for pair in pairs]
    if coarsest is not None:
        found[-1] = coarsest
    return Allocation(list(pairs), found, float(sum(options[pair][2, at] for pair in pairs)))


def _first(marks: Mask) -> int:
    """The place of the first mark, or the last place if there is none."""
    return int(marks.argmax()) if marks.any() else len(marks) - 1


def _shortest(lengths: Mapping[Pair, float]) -> tuple[Pair, ...]:
    """Find the terms with the least sum of lengths that lead from level 0 to a level on its own."""
    best: dict[int | None, tuple[float, tuple[Pair, ...]]] = {None: (0.0, ())}
    for (fine, coarse), length in sorted(lengths.items(), key=lambda each: -each[0][0]):
        rest, pairs = best[coarse]
        if fine not in best or length + rest < best[fine][0]:
            best[fine] = length + rest, ((fine, coarse), *pairs)
    return best[0][1]
