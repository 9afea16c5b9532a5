"""The test for tails that are too heavy for the draws, so that the deviation and every error bar come out too small.

A tail is measured by the shape g of the lognormal law a + b exp(g Z) that it resembles, with Z standard normal. The
measure depends on neither the datum nor the units. A share Phi(2 g - z) of that law's second moment lies beyond the
normal score z of the most extreme draw, and the tail is too heavy when that share passes ``UNSEEN_SHARE``.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from lrns.analysis.evaluator import Evaluator
from lrns.analysis.tally import Tally
from lrns.arrays import FloatArray
from lrns.inputs.draws import Draws
from lrns.problem.physics import Coefficient

UNSEEN_SHARE = 0.3
FEWEST_DRAWS = 16  # that show any shape
SURE_DRAWS = 512  # that tell a heavy tail from a moderate one
MILD_SHAPE = 0.4  # below which a law raises no doubt
ROOM = 0.25  # in the shape, by which an output may look heavier than its coefficient
EXAMINED = 8  # steps of one output, or spots of the field
NEGLIGIBLE = {"value": 1e-2, "flux": 1e-3}  # deviations, as shares of the solution's range and of the largest flux
ARRIVING = 2.0  # the growth of a deviation since half the time
ROUNDING = 1e-11
UNSOLVED_DRAWS = 2**15  # from which the law of the coefficient's least value is taken


def is_moderate(coefficient: Coefficient, draws: Draws, count: int) -> bool:
    """Say whether the stated law itself rules out tails too heavy for ``count`` draws.

    Far enough out, a solution or a flux grows no faster than a or 1 / a. If those are resolved with room to spare, an
    output that looks heavy, as the flux behind a front does, only has a short tail on its other side. A named input
    rules out nothing, since an expression can give it any tail.
    """
    is_stated = coefficient.cv is not None and not np.isfinite(draws.limit) and draws.inputs is None
    return is_stated and bool(np.sqrt(np.log1p((coefficient.cv or 0.0) ** 2)) < _heaviest(count) - ROOM)


def heavy_tails(evaluator: Evaluator, tally: Tally, mean: FloatArray, solver_error: float) -> list[str]:
    """Name the outputs, and the solution itself, whose tails the draws cannot resolve. ``mean`` is the mean field."""
    if len(tally.spots) < FEWEST_DRAWS:
        return []
    names, pole = [], _Pole(evaluator, tally.count)
    for name, table, needed in _examined(evaluator, tally, mean, solver_error):
        if sum(is_heavy(column, tally.count) or pole.drives(column) for column in table.T) >= needed:
            names.append(name)
    return names


def may_hide_heavy_tails(evaluator: Evaluator, tally: Tally, mean: FloatArray, solver_error: float) -> bool:
    """Say whether the draws are lopsided enough to raise a doubt, and too few to settle it."""
    if not FEWEST_DRAWS <= tally.count < SURE_DRAWS:
        return False
    columns = (column for _, table, _ in _examined(evaluator, tally, mean, solver_error) for column in table.T)
    return any(_lopsidedness(side) > MILD_SHAPE for column in columns for side in _sides(column))


def is_heavy(values: FloatArray, count: int) -> bool:
    """Say whether either tail of these values, which are the first of ``count`` draws, is too heavy for that many.

    The ratio of the two tails' lengths gives g precisely, but a lopsided law may yet be bounded, so the growth of the
    tail itself must not contradict it. That growth is a noisier measure, and decides alone only by a wide margin.
    A tail whose last few draws crowd together has been seen to its end.
    """
    root = np.sqrt(len(values))
    limit = _heaviest(count)
    wide, narrow = int(min(3 * root, len(values) / 4)), int(max(0.75 * root, 4))
    for side in _sides(values):
        if not _outgrows(side, narrow, limit, -1.8):
            continue
        if _lopsidedness(side) > max(limit, MILD_SHAPE + 5 / root) and _outgrows(side, wide, limit, -0.5):
            return True
        if _outgrows(side, wide, limit, 2.0) or _outgrows(side, narrow, limit, 2.5):
            return True
    return False


def _heaviest(count: int) -> float:
    """The largest shape g that this many draws resolve. Fewer than ``SURE_DRAWS`` could not measure a lower limit."""
    return float(ndtri(UNSEEN_SHARE) - ndtri(1 / max(count, SURE_DRAWS))) / 2


def _sides(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The distances above the median in falling order, and the same for the values with their sign changed."""
    ordered = np.sort(values)
    ordered -= ordered[(len(values) - 1) // 2] / 2 + ordered[len(values) // 2] / 2
    return ordered[::-1], -ordered


def _scores(count: int, first: int) -> FloatArray:
    """The expected normal scores of the ``first`` largest of ``count`` draws, by Blom's formula."""
    return -ndtri((np.arange(1, first + 1) - 0.375) / (count + 0.25))


def _lopsidedness(side: FloatArray) -> float:
    """Estimate g as ln(upper length / lower length) / z over the outer tenth of the draws (Hoaglin, 1985)."""
    depth = max(len(side) // 10, 3)
    upper, lower = side[:depth], -side[::-1][:depth]
    if min(upper[-1], lower[-1]) <= 0:
        return 0.0
    return float((np.log(upper) - np.log(lower)).sum() / _scores(len(side), depth).sum())


def _outgrows(side: FloatArray, depth: int, shape: float, margin: float) -> bool:
    """Say whether Hill's index of the ``depth`` largest draws passes that of a shape by ``margin`` standard errors."""
    if side[depth] <= 0:
        return False
    found, expected = np.log(side[: depth + 1]), np.log(np.expm1(shape * _scores(len(side), depth + 1)))
    return bool(found[:-1].mean() - found[-1] > (expected[:-1].mean() - expected[-1]) * (1 + margin / np.sqrt(depth)))


class _Pole:
    """The tail of 1 / a, where a coefficient that is linear in the draw, or made of parameters, comes near zero.

    Such a tail may begin only beyond the draws that were solved. The coefficient's least value needs no solve, however,
    so its law is known from many more draws, and with it the law of any output that follows its reciprocal.
    """

    def __init__(self, evaluator: Evaluator, count: int) -> None:
        self.draws, self.count = evaluator.draws, count
        self.perturbation = evaluator.system.ensemble.perturbation
        self.solved: FloatArray | None = None
        self.is_unseen: bool | None = None

    def drives(self, values: FloatArray) -> bool:
        """Say whether the values follow 1 / a, of whose variance the draws can be expected to miss a fifth."""
        has_parameters_only = self.draws.inputs is not None and not self.draws.inputs.field_terms
        if self.perturbation.modes is None and not has_parameters_only:
            return False
        if np.isfinite(self.draws.limit) or self.is_unseen is False:
            return False
        if max(map(_lopsidedness, _sides(values))) < MILD_SHAPE:
            return False
        if self.solved is None:
            self.solved = self._reciprocals(self.draws.take(0, min(self.count, SURE_DRAWS)))
        first = min(len(values), len(self.solved))
        if np.ptp(self.solved[:first]) == 0 or np.ptp(values[:first]) == 0:
            return False
        if abs(np.corrcoef(self.solved[:first], values[:first] / np.ptp(values))[0, 1]) < 0.98:
            return False
        if self.is_unseen is None:
            more, batch = self.draws.apart("fresh"), SURE_DRAWS
            law = np.concatenate([self._reciprocals(more.take(m, m + batch)) for m in range(0, UNSOLVED_DRAWS, batch)])
            self.is_unseen = bool(np.minimum(law, np.quantile(law, 1 - 1 / self.count)).var() < 0.8 * law.var())
        return self.is_unseen

    def _reciprocals(self, draws: FloatArray) -> FloatArray:
        bounds = self.perturbation.bounds(draws)
        return np.ones(len(draws)) if bounds is None else 1 / np.maximum(bounds[0], ROUNDING)


def _examined(
    evaluator: Evaluator, tally: Tally, mean: FloatArray, solver_error: float
) -> Iterator[tuple[str, FloatArray, float]]:
    """Yield a name, the columns of kept values in which it scatters most, and how many of them must be heavy.

    Values that hardly scatter are left out. Rounding, a solver's error and the foot of an arriving front all have
    heavy tails, and none of them matters.
    """
    ensemble = evaluator.system.ensemble
    span = float(np.ptp(mean))
    if not ensemble.grid.is_steady:
        span = max(span, np.abs(mean[-1] - ensemble.datum - ensemble.initial).max())
    least = max(NEGLIGIBLE["value"] * span, ROUNDING * np.abs(mean - ensemble.datum).max())
    if evaluator.reader is not None:
        quantities, count = evaluator.reader.quantities, evaluator.shape[1]
        deviation, size = np.sqrt(tally.quantities.variance()[:, :count]), np.abs(tally.quantities.mean[:, :count])
        # A flux is a sum of terms that nearly cancel, and its noise is a share of their sizes.
        terms = np.abs(quantities.scale).max(axis=0) * abs(quantities.state).sum(axis=1)
        noise = max(solver_error, ROUNDING) * span * np.bincount(quantities.owner, terms, count)
        largest = size[:, np.array(quantities.kinds) == "flux"].max(initial=0.0)
        floors = np.maximum(noise, NEGLIGIBLE["flux"] * largest) * evaluator.reader.durations
        floors = np.where(quantities.is_flux, floors, least)
        if not ensemble.grid.is_steady:  # until a front arrives, an output's deviation grows faster than the time
            times = ensemble.grid.times
            earlier = deviation[np.searchsorted(times, times / 2)]
            deviation = np.where(deviation > ARRIVING * earlier, 0.0, deviation)
        for index, name in enumerate(quantities.names):
            yield f"'{name}'", _widest(tally.kept[:, :, index], deviation[:, index], floors[index]), 1
    spots = _widest(tally.spots, tally.spots.std(axis=0), least)
    yield "the solution", spots, max(spots.shape[1] / 2, 1)


def _widest(table: FloatArray, deviation: FloatArray, floor: float) -> FloatArray:
    """Choose evenly among the columns whose deviation is above the floor and at least half the largest."""
    wide = np.flatnonzero(deviation > max(floor, deviation.max(initial=0.0) / 2))
    return table[:, wide[np.linspace(len(wide) - 1, 0, min(len(wide), EXAMINED)).astype(int)]]
