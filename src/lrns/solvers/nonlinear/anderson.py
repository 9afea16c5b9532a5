"""Anderson's acceleration of an iteration, for each lane on its own.

Of the last few iterates it finds the combination whose corrections cancel best, and steps to where that would lead.
On linear equations this is GMRES (Walker and Ni, 2011), so it makes up for a factor that belongs to another matrix.
"""

import numpy as np

from lrns.arrays import FloatArray, Mask
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.nonlinear.iteration import accelerate, remember

DEPTH = 10  # the history starts afresh when it is this long


class Anderson:
    """Turns corrections (n, W) into steps. The caller sets ``lengths`` to the share of each step that it took."""

    def __init__(self, size: int, width: int) -> None:
        self.history = aligned(DEPTH, size, width), aligned(DEPTH, size, width), aligned(DEPTH, width)
        self.step, self.lengths = aligned(size, width), np.ones((1, width))
        self.lanes = lanes_of(self.step)
        self._forgotten: Mask | None = None
        self.restart()

    def forget(self, lanes: Mask) -> None:
        """Drop all that is known of some lanes, whose factor has changed."""
        self._forgotten = lanes

    def restart(self) -> None:
        """Start afresh in all lanes, for other equations."""
        self.count = 0
        self._forgotten = None
        self.previous: FloatArray | None = None

    def next_step(self, correction: FloatArray) -> FloatArray:
        """Compute the step from the iterate that has this correction, which must be left as it is until the next."""
        if self.previous is not None:
            if (lanes := self._forgotten) is not None:
                self.previous[:, lanes], self.lengths[:, lanes] = correction[:, lanes], 0.0
                self._clear(lanes)
            slot = self.count % DEPTH
            remember(*self.history, slot, self.previous, correction, self.lengths, self.step, self.lanes)
            self.count = slot + 1
        self.previous, self._forgotten = correction, None
        accelerate(*self.history, self.count, correction, self.step, self.lanes)
        return self.step

    def take_plain_step(self, lanes: Mask) -> None:
        """Drop the history of some lanes, and make their step the plain correction."""
        assert self.previous is not None
        self.step[:, lanes] = self.previous[:, lanes]
        self._clear(lanes)

    def _clear(self, lanes: Mask) -> None:
        for part in self.history:
            part[: self.count, ..., lanes] = 0.0
