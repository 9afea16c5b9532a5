"""Quantiles and probabilities in a multilevel run, which follow from a likeness of each output's distribution.

A difference of two indicators is zero in nearly every draw, so the few draws of a fine level would show neither it nor
its error. The likeness is instead the coarsest level's draws, shifted and stretched to the multilevel mean and
deviation. What that misses is a change of shape. Each term measures it, and the intervals are widened by the sum.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lrns.analysis.estimates import ROUNDING
from lrns.analysis.intervals import Design, Interval, quantile_intervals, share_interval
from lrns.arrays import FloatArray


def centred(table: FloatArray) -> FloatArray:
    """Take each column's mean off it. A constant column becomes exactly zero."""
    table = table - table[0]
    return table - table.mean(axis=0)


def standardised(table: FloatArray) -> FloatArray:
    """Give each column the mean 0 and, unless it is constant, the deviation 1."""
    table = centred(table)
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    return table / np.maximum(table.std(axis=0), 1e-300)


def shape_distance(fine: FloatArray, coarse: FloatArray) -> FloatArray:
    """The root mean square difference between the standardised quantiles of two tables, for each column."""
    gaps = np.sort(standardised(fine), axis=0) - np.sort(standardised(coarse), axis=0)
    return np.sqrt(np.square(gaps).mean(axis=0))


@dataclass(frozen=True)
class Likeness:
    """Draws that stand for those of the stated level, with a column for each output at each step.

    The last three arrays say how far they may be off, in deviations.
    """

    table: FloatArray  # standardised
    design: Design
    mean: FloatArray
    deviation: FloatArray
    distance: FloatArray  # of the shapes
    shift: FloatArray  # the half-width of the interval for what the finer levels add to the mean
    stretch: FloatArray  # and to the deviation

    def quantiles(self, levels: FloatArray) -> tuple[FloatArray, Interval]:
        """The quantiles, (levels, columns), and their intervals."""
        found, (_, lower, upper) = quantile_intervals(self.table, levels, self.design)
        margin = self._margin(found, levels[:, None])
        found, lower, upper = (self.mean + self.deviation * each for each in (found, lower - margin, upper + margin))
        return found, Interval((upper - lower) / (2 * self.design.factor), lower, upper)

    def exceedance(self, thresholds: FloatArray) -> tuple[FloatArray, Interval]:
        """The probabilities of exceeding the thresholds, (thresholds, columns), and their intervals."""
        is_fixed, count = self.deviation <= ROUNDING * np.abs(self.mean), self.design.count
        shares, lower, upper = np.empty((3, len(thresholds), len(self.mean)))
        for row, threshold in enumerate(thresholds):
            place = np.clip((threshold - self.mean) / np.where(is_fixed, 1.0, self.deviation), -1e6, 1e6)
            share = (self.table > place).mean(axis=0)
            margin = self._margin(place, np.clip(share, 0.5 / count, 1 - 0.5 / count))
            found = share, self._share(place + margin).lower, self._share(place - margin).upper
            shares[row], lower[row], upper[row] = np.where(is_fixed, self.mean > threshold, found)
        return shares, Interval((upper - lower) / (2 * self.design.factor), lower, upper)

    def _share(self, place: FloatArray) -> Interval:
        is_above = self.table > place
        error = np.sqrt(self.design.variance_of_mean(is_above))
        return share_interval(is_above.mean(axis=0), error, self.design, self.design.count)

    def _margin(self, place: FloatArray, level: FloatArray) -> FloatArray:
        """How far the likeness may be off at a standardised value, which is its quantile at this level.

        A change of shape grows towards the tails, at first as the square of the normal score does.
        """
        return self.distance * np.sqrt(1 + ndtri(level) ** 4 / 2) + np.hypot(self.shift, place * self.stretch)
