"""The inverse of an earlier tangent, with which an iteration corrects its field, and the rule for renewing it.

A factor is renewed when the passes that it has wasted would have paid for a new one, provided that a new one would
differ from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.solvers.interface import Inverse
from lrns.solvers.nonlinear.equations import Equations

NEEDED = 2  # the passes that even a new factor takes
STALE = 1.2  # a factor is worth renewing if a coefficient has changed by this ratio,
USELESS = 2.0  # is renewed at once if progress is slow after a change by this one,
MISLEADING = 10.0  # and does not vouch for convergence after a fall by this one
PATIENCE = 8  # after wasting this many times its price, a factor from an earlier step is renewed in any case


class Factors(NamedTuple):
    """These are the ways in which an iteration comes by the inverse of a tangent."""

    own: Callable[[FloatArray], Inverse]  # from the values (entries, W) of the draws' tangents
    shared: Inverse | None  # that of the nominal draw, with which every block may begin
    price: float  # of new factors, in passes


class Tangent:
    """Holds the ``inverse`` that is in use for a block's equations."""

    def __init__(self, equations: Equations, factors: Factors) -> None:
        self.equations, self.factors, self.inverse = equations, factors, factors.shared
        self._slopes: list[FloatArray] | None = None  # of the tangent behind the inverse, if it is the block's own
        self._shift: float | None = None  # likewise, or that for which the shared one was first used
        self._wasted = self._unchecked = 0  # passes: since the inverse was made, and since the slopes were compared

    def is_stale(self, count: int, is_slow: bool) -> bool:
        """Tell whether a new inverse would pay, before the pass of this number within one solve."""
        shift, price = self.equations.shift, self.factors.price
        self._shift = shift if self._shift is None else self._shift
        if self.inverse is None or not self._shift / STALE <= shift <= self._shift * STALE:
            return True
        if count >= NEEDED:
            self._wasted, self._unchecked = self._wasted + 1, self._unchecked + 1
        if self._slopes is None:
            return self._wasted >= price / (1 + is_slow)
        if is_due := self._unchecked >= price:
            self._unchecked = 0
            if self._wasted >= max(PATIENCE * price, 2 * count):  # the linear part may have changed as well
                return True
        return (is_due or is_slow) and max(self._changes()) >= (STALE if is_due else USELESS)

    def is_misleading(self) -> bool:
        """Tell whether the inverse has far larger coefficients than the field, so that it belittles the errors."""
        return self._slopes is not None and self._changes()[1] > MISLEADING

    def renew(self) -> None:
        """Invert the tangent at the present field."""
        self._slopes, self._shift = self.equations.slopes(), self.equations.shift
        self.inverse = None  # or two sets of factors would be held at once
        self.inverse = self.factors.own(self.equations.tangent(self._slopes))
        self._wasted = self._unchecked = 0

    def _changes(self) -> tuple[float, float]:
        """Find the largest ratios by which any coefficient has risen and fallen since the inverse was made."""
        ratios = [now / then for now, then in zip(self.equations.slopes(), self._slopes or (), strict=True)]
        rise = max(np.fmax.reduce(each, axis=None, initial=1.0) for each in ratios)
        return rise, 1 / min(np.fmin.reduce(each, axis=None, initial=1.0) for each in ratios)
