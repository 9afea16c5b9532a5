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
        self.forget()

    def forget(self) -> None:
        """Start afresh, as is needed when the equations or the factor have changed."""
        self.count = 0
        self.previous: FloatArray | None = None

    def next_step(self, correction: FloatArray) -> FloatArray:
        """Compute the step from the iterate that has this correction, which must be left as it is until the next."""
        if self.previous is not None:
            slot = self.count % DEPTH
            remember(*self.history, slot, self.previous, correction, self.lengths, self.step, self.lanes)
            self.count = slot + 1
        self.previous = correction
        accelerate(*self.history, self.count, correction, self.step, self.lanes)
        return self.step

    def take_plain_step(self, lanes: Mask) -> None:
        """Drop the history of some lanes, and make their step the plain correction."""
        assert self.previous is not None
        self.step[:, lanes] = self.previous[:, lanes]
        for part in self.history:
            part[: self.count, ..., lanes] = 0.0
