"""These kernels invert W small dense symmetric matrices at once, and multiply vectors by the inverses.

Each matrix is stored as its lower triangle, row by row. A product with the inverse reads the triangle once, where a
solve with a factor reads it twice, and that reading is what a time step costs.
"""

from lrns.arrays import FloatArray
from lrns.linalg.kernels.jit import inlined, kernel
from lrns.linalg.kernels.lanes import Lanes, Pointer, fill, view

PIVOTS = 4  # whose updates are applied in one pass over the triangle


@kernel
def invert(
    shared: FloatArray, own: FloatArray, inverse: FloatArray, pivots: FloatArray, work: FloatArray, lanes: Lanes
) -> None:
    """Write the inverse of each lane's matrix ``shared + own`` into ``inverse``.

    The method is the sweep operator (Goodnight, 1979). Its updates are delayed: the matrix at any time is the stored
    one less u v^T, and ``work``, which is (2, PIVOTS * n, W), holds u and v. ``pivots`` receives the pivots, which are
    those of LDL^T.
    """
    a, values, d = view(inverse, lanes), view(own, lanes), view(pivots, lanes)
    u, v, size = view(work[0], lanes), view(work[1], lanes), len(pivots)
    for k in range(len(inverse)):
        a[k] = -shared[k] - values[k]  # sweeping all pivots of -K gives K^-1
    for first in range(0, size, PIVOTS):
        for k in range(PIVOTS * size):
            u[k] = v[k] = 0.0
        for c in range(min(PIVOTS, size - first)):
            p = first + c
            for i in range(size):
                at = max(i, p) * (max(i, p) + 1) // 2 + min(i, p)
                value = a[at]
                for e in range(c):
                    value -= u[PIVOTS * i + e] * v[PIVOTS * p + e]
                u[PIVOTS * i + c], a[at] = value, 0.0
            d[p] = 0.0 - u[PIVOTS * p + c]
            for e in range(c):
                u[PIVOTS * p + e] = v[PIVOTS * p + e] = 0.0
            u[PIVOTS * p + c], scale = -1.0, -1.0 / d[p]
            for i in range(size):
                v[PIVOTS * i + c] = scale * u[PIVOTS * i + c]
        at = 0
        for i in range(0, PIVOTS * size, PIVOTS):
            v0, v1, v2, v3 = v[i], v[i + 1], v[i + 2], v[i + 3]
            for j in range(0, i + 1, PIVOTS):
                a[at] = a[at] - v0 * u[j] - v1 * u[j + 1] - v2 * u[j + 2] - v3 * u[j + 3]
                at += 1


@inlined
def _corner(a: Pointer, x: Pointer, y: Pointer, first: int, stop: int) -> None:
    """Add to y the product of x with the matrix's diagonal block, from row ``first`` to just before ``stop``."""
    for i in range(first, stop):
        at = i * (i + 1) // 2
        total = y[i] + a[at + i] * x[i]
        for j in range(first, i):
            total += a[at + j] * x[j]
            y[j] += a[at + j] * x[i]
        y[i] = total


@kernel
def symmetric_product(triangle: FloatArray, block: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Multiply each lane's vector by its symmetric matrix, four rows at a time: result = matrix @ block."""
    a, x, y, size = view(triangle, lanes), view(block, lanes), view(result, lanes), len(block)
    for i in range(size % 4):
        y[i] = 0.0
    _corner(a, x, y, 0, size % 4)
    for i in range(size % 4, size, 4):
        at = i * (i + 1) // 2
        x0, x1, x2, x3 = x[i], x[i + 1], x[i + 2], x[i + 3]
        y0 = y1 = y2 = y3 = fill(0.0, lanes)
        for j in range(i):
            a0, a1, a2, a3 = a[at + j], a[at + i + 1 + j], a[at + 2 * i + 3 + j], a[at + 3 * i + 6 + j]
            y0 += a0 * x[j]
            y1 += a1 * x[j]
            y2 += a2 * x[j]
            y3 += a3 * x[j]
            y[j] = y[j] + a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
        y[i], y[i + 1], y[i + 2], y[i + 3] = y0, y1, y2, y3
        _corner(a, x, y, i, i + 4)
