"""The solutions of a block of draws, each held as a combination of a few vectors with weights that change in time."""

from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.small_spaces import combine


class Expansion(NamedTuple):
    """The state of lane w at a level is the sum over j of weights[w, level, j] * vectors[j, :, w]."""

    weights: FloatArray  # (W, S + 1, m)
    vectors: FloatArray  # (m, n, W)

    def at(self, levels: IndexArray) -> FloatArray:
        """Write the states out at these levels, as an array (levels, n, W)."""
        states = aligned(len(levels), *self.vectors.shape[1:])
        weights = np.ascontiguousarray(self.weights[:, levels].transpose(1, 2, 0))
        combine(weights, self.vectors, states, lanes_of(states))
        return states

    def in_time(self, values: FloatArray) -> FloatArray:
        """Turn the values (m, r, W) of linear functionals on the vectors into those at all levels, (S + 1, r, W)."""
        return (self.weights @ np.ascontiguousarray(values.transpose(2, 0, 1))).transpose(1, 2, 0)
