"""The inverse of an earlier tangent, with which an iteration corrects its field, and the rule for renewing it.

A lane gets a new tangent when the passes that it has wasted would have paid for new factors, provided that the new one
would differ. The other lanes keep theirs, so that no draw depends on its neighbours. As all are factorised together,
they ask only at certain steps and passes, unless they make slow progress.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray, Mask
from lrns.linalg.kernels.nonlinear.iteration import limits
from lrns.solvers.interface import Inverse
from lrns.solvers.nonlinear.equations import Equations

NEEDED = 2  # the passes that even a new factor takes
STALE = 1.2  # a factor is worth renewing if a coefficient has changed by this ratio,
USELESS = 2.0  # is renewed early if progress is slow after a change by this one,
MISLEADING = 10.0  # and does not vouch for convergence after a fall by this one
PATIENCE = 8  # after wasting this many times its price, a factor from an earlier step is renewed in any case


class Inverted(NamedTuple):
    """This is an inverse, with the tangents that it belongs to. Their last axis has one lane if all share them."""

    inverse: Inverse
    values: FloatArray  # (entries, lanes)
    slopes: list[FloatArray]  # of each term
    shift: float


class Factors(NamedTuple):
    """These are the ways in which an iteration comes by the inverse of a tangent."""

    invert: Callable[[FloatArray], Inverse]  # from the values (entries, W) of the draws' tangents
    shared: Inverted | None  # that of the nominal draw, with which every block may begin
    price: float  # of new factors, in passes


class Tangent:
    """Holds the inverse that is in use for a block's equations."""

    def __init__(self, equations: Equations, factors: Factors) -> None:
        self.equations, self.factors, self.held = equations, factors, factors.shared
        self._period = 3 + int(factors.price / 3)
        self._wasted = np.zeros(len(equations.draws), int)  # passes of each lane since its tangent was made

    def stale(self, count: int, is_active: Mask, is_slow: Mask) -> Mask:
        """Tell which lanes would gain by a new tangent, before the pass of this number within one solve."""
        price = self.factors.price
        if not self._suits_step():
            return np.ones_like(is_active)
        if count >= NEEDED:
            self._wasted += is_active
        is_due = (self._wasted >= price) & ((count or self.equations.level) % self._period == 0)
        if not (asks := is_active & (is_due | (is_slow & (self._wasted >= price / 4 - 1)))).any():
            return asks
        is_old = is_due & (self._wasted >= max(PATIENCE * price, 2 * count))  # the linear part may have changed too
        return asks & (is_old | (np.maximum(*self._changes()) >= np.where(is_due, STALE, USELESS)))

    def misleading(self) -> Mask:
        """Tell in which lanes the inverse has far larger coefficients than the field, and so belittles the errors."""
        return self._changes()[1] > MISLEADING

    def renew(self, lanes: Mask) -> None:
        """Invert the tangent at the present field in these lanes."""
        slopes, shift = self.equations.slopes(), self.equations.shift
        values = self.equations.tangent(slopes)
        if self.held is not None and self._suits_step():
            values, shift = np.where(lanes, values, self.held.values), self.held.shift
            slopes = [np.where(lanes, *pair) for pair in zip(slopes, self.held.slopes, strict=True)]
        self.held = None  # or two sets of factors would be held at once
        self.held = Inverted(self.factors.invert(values), values, slopes, shift)
        self._wasted[lanes] = 0

    def _suits_step(self) -> bool:
        """Tell whether there is an inverse for steps of about the present length."""
        return self.held is not None and self.held.shift / STALE <= self.equations.shift <= self.held.shift * STALE

    def _changes(self) -> tuple[FloatArray, FloatArray]:
        """Find the largest ratios by which any coefficient has risen and fallen in each lane since its tangent."""
        assert self.held is not None
        ends = np.ones((2, len(self._wasted)))
        for now, then in zip(self.equations.slopes(), self.held.slopes, strict=True):
            ends = np.concatenate([ends, limits(np.abs(now / then).reshape(-1, len(self._wasted)))])
        return ends[1::2].max(axis=0), 1 / ends[::2].min(axis=0)
