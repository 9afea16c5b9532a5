"""The sums of a grid's polynomials over each replicate's draws, and the weights that make up what they lack."""

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.inputs.draws import Generated
from lrns.inputs.smolyak import SmolyakGrid
from lrns.linalg.workers import Workers

JUDGING_DRAWS = 4096  # that show how much of the residual is seen, and whether the grid helps the variance
BATCH = 1024


class DrawSums:
    """Keeps the sums up to date as the grid and the draws grow. ``first_points`` are the first draws' unit points.

    If it ``has_products``, the polynomials times each term Y_i of the draws are summed too.
    """

    def __init__(self, grid: SmolyakGrid, draws: Generated, workers: Workers, has_products: bool) -> None:
        self.grid, self.draws, self.workers, self.has_products = grid, draws, workers, has_products
        self.factors = 1 + draws.dimensions * has_products
        self.first_points = np.zeros((0, draws.dimensions))
        self._count, self._sums = 0, np.zeros((draws.replicates * self.factors, 0))

    def weights(self, count: int) -> FloatArray:
        """The weights (replicates, factors, points) for so many draws, with the factor 1 first and then any Y_i.

        Times a function's values at the points, they give the expectation of a replicate's sum of the factor times the
        function's interpolant, less that sum itself.
        """
        grid, known = self.grid, self._sums.shape[1]
        if len(self.first_points) < (stop := min(count, JUDGING_DRAWS)):
            self.first_points = np.vstack([self.first_points, self.draws.unit_points(len(self.first_points), stop)])
        if known < len(grid):
            self._sums = np.hstack([self._sums, self._over(0, self._count, known)])
        self._sums += self._over(self._count, count, 0)
        self._count = count
        means = np.vstack([grid.means, grid.first_moments()]) if self.has_products else grid.means[None]
        counts = np.bincount(self.draws.groups(0, count))
        return grid.weights(np.kron(counts[:, None], means) - self._sums).reshape(len(counts), self.factors, -1)

    def for_first(self, count: int) -> tuple[FloatArray, FloatArray]:
        """The weights (replicates, points) for some of the first draws alone, and marks (replicates, draws) of them."""
        groups = np.equal.outer(np.arange(self.draws.replicates), self.draws.groups(0, count)).astype(float)
        is_all = count == self._count
        sums = self._sums[:: self.factors] if is_all else self.grid.sums(self.first_points[:count], groups)
        return self.grid.weights(np.outer(groups.sum(axis=1), self.grid.means) - sums), groups

    def _over(self, start: int, stop: int, first: int) -> FloatArray:
        """Sum the polynomials from ``first`` on over a range of draws."""
        draws, rows = self.draws, len(self._sums)

        def part(begin: int) -> FloatArray:
            end = min(begin + BATCH, stop)
            points = self.first_points[begin:end] if end <= len(self.first_points) else draws.unit_points(begin, end)
            factors = np.ones((len(points), self.factors))
            if self.has_products:
                factors[:, 1:] = draws.from_unit(points)
            places = draws.groups(begin, end)[:, None] * self.factors + np.arange(self.factors)
            starts = self.factors * np.arange(len(points) + 1)
            groups = sp.csc_array((factors.ravel(), places.ravel(), starts), (rows, len(points)))
            return self.grid.sums(points, sp.csr_array(groups), first)

        return sum(self.workers.map(part, range(start, stop, BATCH)), np.zeros((rows, len(self.grid) - first)))
