"""Running mean and spread of a vector that varies in time. Memory does not grow with the number of draws."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.covariances import centred_products
from lrns.linalg.kernels.lanes import lanes_of
from lrns.linalg.kernels.moments import absorb, merge_products


@dataclass
class Moments:
    """The mean and the spread of T vectors of n numbers over the draws so far, which can be merged with others.

    ``spread`` sums the squared deviations from the mean, (T, n), or their outer products, (T, n, n). Where the draws
    fall into independent replicates, ``sums`` has each one's total, from which the standard error follows.
    """

    counts: IndexArray  # draws in each replicate; one entry if the draws are independent
    mean: FloatArray  # (T, n)
    spread: FloatArray
    sums: FloatArray  # (replicates, T, n)

    @classmethod
    def empty(cls, rows: int, size: int, replicates: int, outer: bool = False) -> "Moments":
        spread = np.zeros((rows, size, size) if outer else (rows, size))
        counts = np.zeros(max(replicates, 1), np.int64)
        return cls(counts, np.zeros((rows, size)), spread, np.zeros((replicates, rows, size)))

    def fill(self, values: Iterable[FloatArray], groups: IndexArray) -> None:
        """Turn empty moments into those of T tables (draws, n). ``groups`` gives each draw's replicate."""
        self.close(groups)
        weights = np.vstack([np.full(len(groups), 1 / len(groups)), np.equal.outer(range(len(self.sums)), groups)])
        for t, table in enumerate(values):  # one at a time, which stays in the cache
            totals = weights @ table
            self.mean[t], self.sums[:, t] = totals[0], totals[1:]
            if self.spread.ndim == 3:
                centred_products(table, totals[0], self.spread[t])
            else:
                centred = table - totals[0]
                np.einsum("mn,mn->n", centred, centred, out=self.spread[t])

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @property
    def units(self) -> int:
        """The number of independent parts: of the replicates that have a draw, or else of the draws."""
        return int(np.count_nonzero(self.counts)) if len(self.sums) else self.count

    def absorb(self, values: FloatArray, rows: IndexArray, groups: IndexArray) -> None:
        """Add a block of draws to some rows: values[s] (n, W) to row rows[s], unless that is -1.

        Once every row has had the block, ``close`` counts it.
        """
        absorb(values, rows, groups, self.count, self.mean, self.spread, self.sums, lanes_of(values))

    def close(self, groups: IndexArray) -> None:
        """Count draws whose values have been added. ``groups`` gives each one's replicate."""
        np.add.at(self.counts, groups, 1)

    def merge(self, other: "Moments") -> None:
        """Add the moments of other draws, by Chan's update."""
        old, new = self.count, other.count
        if new == 0:
            return
        jump, weight = other.mean - self.mean, old * new / (old + new)
        if self.spread.ndim == 3:
            merge_products(self.spread, other.spread, jump, weight)
        else:
            self.spread += other.spread + weight * jump**2
        self.mean += new / (old + new) * jump
        self.sums += other.sums
        self.counts += other.counts

    def replicate_deviations(self) -> FloatArray:
        """Each replicate's distance from the mean, (replicates, T, n), scaled so that the squares add up to its
        variance.
        """
        used = np.flatnonzero(self.counts)
        scale = np.sqrt(len(used) / max(len(used) - 1, 1)) / self.count
        return scale * (self.sums[used] - self.counts[used, None, None] * self.mean)

    def variance(self) -> FloatArray:
        return self.spread / max(self.count - 1, 1)

    def standard_error(self) -> FloatArray:
        """The standard error of the mean, from the scatter of the replicates, or else of the independent draws."""
        if len(self.sums):
            return np.sqrt(np.square(self.replicate_deviations()).sum(axis=0))
        return np.sqrt(self.variance() / self.count)

    def confidence_factor(self) -> float:
        """The mean, plus or minus this many standard errors, is Student's 95 % interval."""
        return float(stdtrit(max(self.units - 1, 1), 0.975))
