"""A start for an iteration from the solutions of earlier time steps, after Fischer (1998).

The solutions of a run lie close to a small space. With a basis of the earlier ones that is orthonormal in the matrix's
own inner product, the best combination of them takes one inner product with the load for each.
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.products import Compressed, lane_dots, lane_projection

MOST_VECTORS = 24
MOST_NUMBERS = 2**25  # in the vectors of one block


def room_for(size: int, width: int) -> int:
    """How many earlier solutions a block of so many unknowns and lanes may keep."""
    return min(MOST_VECTORS, MOST_NUMBERS // (size * width))


class EarlierSolutions:
    """Up to ``room`` vectors for each lane, which span that lane's earlier solutions with the given matrix."""

    def __init__(self, matrix: Compressed, width: int, room: int) -> None:
        self.matrix = matrix
        self.vectors = aligned(room, len(matrix.starts) - 1, width)
        self.count = 0

    def nearest(self, load: FloatArray) -> FloatArray:
        """The combination that is nearest, in the energy norm, to the solution for this load."""
        start = aligned(*load.shape)
        lane_projection(self.vectors[: self.count], load, start, lanes_of(load))
        return start

    def add(self, solution: FloatArray, start: FloatArray) -> None:
        """Take in a solution that was iterated from ``start``. If there is no room, it replaces all the others."""
        if self.count == len(self.vectors):
            self.count, start = 0, np.zeros_like(start)
        new = solution - start
        image, energy = self.matrix.times(new), np.empty((1, new.shape[1]))
        new -= self.nearest(image)
        lane_dots(new, image, energy, lanes_of(new))
        np.multiply(new, np.where(energy > 0, energy, np.inf) ** -0.5, out=self.vectors[self.count])
        self.count += 1
