"""These kernels find the largest entry of u = offset + basis @ x, for states x of shape (levels, n, lanes).

For a dense basis, the rows are grouped into clusters. With the range middle +- half of each column in a cluster, no
entry in it exceeds

    max(offset) + middle . x + half . |x|.

Only the clusters whose bound is above an entry already found are multiplied out. The result is exact.
"""

from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.jit import inlined, kernel


class Clusters(NamedTuple):
    """The rows of an offset and a dense basis in clusters of equal size, with what bounds them."""

    basis: FloatArray  # (clusters, n, size)
    offset: FloatArray  # (levels, clusters, size)
    middle: FloatArray  # (n, clusters)
    half: FloatArray
    tops: FloatArray  # (levels, clusters)

    @classmethod
    def of(cls, offset: FloatArray, basis: FloatArray) -> "Clusters":
        """Prepare an offset (levels, clusters, size) and a basis (clusters, size, n)."""
        least, most = basis.min(axis=1).T, basis.max(axis=1).T
        parts = basis.swapaxes(1, 2), offset, (most + least) / 2, (most - least) / 2, offset.max(axis=2)
        return cls(*map(np.ascontiguousarray, parts))


@inlined
def _raised(best: float, basis: FloatArray, offset: FloatArray, x: FloatArray, values: FloatArray) -> float:
    """Multiply one cluster out, four columns at a time, and return its largest entry if that is above ``best``."""
    size, rest = len(values), len(x) % 4
    for i in range(size):
        values[i] = offset[i]
    for j in range(rest):
        for i in range(size):
            values[i] += x[j] * basis[j, i]
    for j in range(rest, len(x), 4):
        a, b, c, d = x[j], x[j + 1], x[j + 2], x[j + 3]
        for i in range(size):
            values[i] += (a * basis[j, i] + b * basis[j + 1, i]) + (c * basis[j + 2, i] + d * basis[j + 3, i])
    above = 0
    for i in range(size):  # a count compiles to vector instructions, which a running maximum does not
        above += values[i] > best
    for i in range(size if above else 0):
        best = max(best, values[i])
    return best


@kernel
def largest_by_bounds(clusters: Clusters, level: int, states: FloatArray, largest: FloatArray) -> int:
    """Fill ``largest`` (levels, lanes) for states that begin at ``level``. Count the clusters that were multiplied."""
    basis, offset, middle, half, tops = clusters
    x, bounds, values, count = np.empty(basis.shape[1]), np.empty(len(basis)), np.empty(basis.shape[2]), 0
    for s in range(len(states)):
        for lane in range(states.shape[2]):
            for c in range(len(bounds)):
                bounds[c] = tops[level + s, c]
            for j in range(len(x)):
                x[j] = weight = states[s, j, lane]
                for c in range(len(bounds)):
                    bounds[c] += weight * middle[j, c] + abs(weight) * half[j, c]
            first = 0
            for c in range(len(bounds)):
                first = c if bounds[c] > bounds[first] else first
            best = -np.inf
            for turn in range(-1, len(bounds)):
                c = first if turn < 0 else turn
                if turn < 0 or (c != first and bounds[c] > best):
                    best = _raised(best, basis[c], offset[level + s, c], x, values)
                    count += 1
            largest[s, lane] = best
    return count


@kernel
def raise_to_rows(rows: IndexArray, sign: float, states: FloatArray, largest: FloatArray) -> None:
    """Raise ``largest`` (levels, lanes) to the largest of ``sign`` times these rows of the states."""
    for s in range(len(states)):
        for row in rows:
            for lane in range(states.shape[2]):
                largest[s, lane] = max(largest[s, lane], sign * states[s, row, lane])
