"""The covariances of a few coordinates: how they are summed over draws, and what variance they give at the nodes.

BLAS reaches a fraction of its speed on matrices as small as these, so kernels do both, eight columns at once.
"""

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.jit import kernel
from lrns.linalg.kernels.lanes import Lanes, aligned, fill, rows_at, view
from lrns.linalg.kernels.products import STRIP, Strips, dense_product

LANES = (0,) * 8
SMALL = 160  # coordinates, beyond which BLAS is as fast


def centred_products(table: FloatArray, mean: FloatArray, products: FloatArray) -> None:
    """Write (table - mean)^T (table - mean) into ``products``, for a table with a row for each draw."""
    if len(mean) > SMALL:
        centred = table - mean
        np.matmul(centred.T, centred, out=products)
        return
    width = -(-len(mean) // len(LANES)) * len(LANES)
    work = aligned(len(table) * width + STRIP), aligned((width + STRIP) * width)
    _centred_products(np.ascontiguousarray(table), mean, *work, products, LANES)


def quadratic_forms(triangles: Strips, vectors: FloatArray) -> FloatArray:
    """For each row c of ``triangles`` and each row v of ``vectors``, sum c_ij v_i v_j over the entries with j <= i."""
    (count, size), width = vectors.shape, len(LANES)
    blocks = np.pad(vectors, ((0, -count % width), (0, 0))).reshape(-1, width, size).swapaxes(1, 2).copy()
    forms = aligned(len(blocks), triangles.rows + STRIP, width)
    _quadratic_forms(triangles, blocks, aligned(size * (size + 1) // 2, width), forms, LANES)
    return forms.swapaxes(0, 1).reshape(forms.shape[1], -1)[: triangles.rows, :count]


@kernel
def _centred_products(
    table: FloatArray, mean: FloatArray, centred: FloatArray, square: FloatArray, products: FloatArray, lanes: Lanes
) -> None:
    """``centred`` and ``square`` are flat, and padded to whole strips and rows of lanes."""
    (count, size), x, y = table.shape, view(centred, lanes), view(square, lanes)
    width = (len(centred) - STRIP) // count
    for m in range(count):
        source, row = table[m], centred[m * width : (m + 1) * width + STRIP]
        for i in range(size):
            row[i] = source[i] - mean[i]
        for i in range(size, len(row)):
            row[i] = 0.0
    for i in range(0, size, STRIP):
        for j in range(0, min(i + STRIP, size), len(lanes)):
            s0 = s1 = s2 = s3 = s4 = s5 = fill(0.0, lanes)
            for m in range(count):
                at, value = m * width + i, rows_at(x, m * width + j, lanes)[0]
                s0, s1, s2 = s0 + x[at] * value, s1 + x[at + 1] * value, s2 + x[at + 2] * value
                s3, s4, s5 = s3 + x[at + 3] * value, s4 + x[at + 4] * value, s5 + x[at + 5] * value
            rows, step = rows_at(y, i * width + j, lanes), width // len(lanes)
            rows[0], rows[step], rows[2 * step], rows[3 * step], rows[4 * step], rows[5 * step] = s0, s1, s2, s3, s4, s5
    for i in range(size):
        for j in range(i + 1):
            products[i, j] = products[j, i] = y[i * width + j]


@kernel
def _quadratic_forms(triangles: Strips, blocks: FloatArray, pairs: FloatArray, forms: FloatArray, lanes: Lanes) -> None:
    p = view(pairs, lanes)
    for b in range(len(blocks)):
        v = view(blocks[b], lanes)
        for i in range(blocks.shape[1]):
            for j in range(i + 1):
                p[i * (i + 1) // 2 + j] = v[i] * v[j]
        dense_product(triangles, pairs, forms[b], lanes)
