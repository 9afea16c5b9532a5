"""Sparse and dense matrices times a block of W vectors."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix
from lrns.linalg.kernels.jit import kernel
from lrns.linalg.kernels.lanes import Lanes, aligned, fill, lanes_of, rows_at, view

STRIP = 6  # rows of a dense product held in registers at once
WIDE = 16  # columns of a wide product held in registers at once


class Compressed(NamedTuple):
    """A CSR matrix. ``values`` is (entries,) if all lanes share it, else (entries, W)."""

    starts: FloatArray
    columns: FloatArray
    values: FloatArray

    @classmethod
    def of(cls, matrix: SparseMatrix) -> "Compressed":
        rows = sp.csr_array(matrix)
        return cls(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data.astype(float))

    def times(self, block: FloatArray) -> FloatArray:
        product = aligned(len(self.starts) - 1, block.shape[1])
        sparse_product(self, block, 1.0, product, 0.0, product, lanes_of(block))
        return product


class Strips(NamedTuple):
    """A dense matrix stored in strips of rows, in the order in which a product reads it."""

    rows: int
    values: FloatArray  # (strips, columns, STRIP), flat

    @classmethod
    def of(cls, matrix: FloatArray) -> "Strips":
        rows, columns = matrix.shape
        values = np.zeros((-(-rows // STRIP), columns, STRIP))
        for r in range(STRIP):
            part = matrix[r::STRIP]
            values[: len(part), :, r] = part
        return cls(rows, values.ravel())

    def times(self, block: FloatArray) -> FloatArray:
        product = aligned(self.rows + STRIP, block.shape[1])
        dense_product(self, block, product, lanes_of(block))
        return product[: self.rows]


@kernel
def sparse_product(
    matrix: Compressed,
    block: FloatArray,
    scale: float,
    addend: FloatArray,
    weight: float,
    result: FloatArray,
    lanes: Lanes,
) -> None:
    """result = scale * matrix @ block + weight * addend. The addend may be the result, and is not read at weight 0."""
    starts, columns, a = view(matrix.starts, lanes), view(matrix.columns, lanes), view(matrix.values, lanes)
    x, b, y = view(block, lanes), view(addend, lanes), view(result, lanes)
    for row in range(len(matrix.starts) - 1):
        even = odd = fill(0.0, lanes)
        k, end = np.int64(starts[row]), starts[row + 1]
        while k + 1 < end:
            even += a[k] * x[columns[k]]
            odd += a[k + 1] * x[columns[k + 1]]
            k += 2
        if k < end:
            even += a[k] * x[columns[k]]
        y[row] = scale * (even + odd) + weight * b[row] if weight != 0.0 else scale * (even + odd)


def times_wide(matrix: SparseMatrix, dense: FloatArray) -> FloatArray:
    """matrix @ dense for any number of columns, about three times as fast as SciPy's for many."""
    if dense.shape[1] < WIDE:
        return matrix @ dense
    product = np.empty((matrix.shape[0], dense.shape[1]))
    _wide_product(Compressed.of(matrix), np.ravel(dense), dense.shape[1], product.ravel(), (0,) * WIDE)
    return product


@kernel
def _wide_product(matrix: Compressed, dense: FloatArray, width: int, result: FloatArray, lanes: Lanes) -> None:
    starts, columns, a = view(matrix.starts, lanes), view(matrix.columns, lanes), view(matrix.values, lanes)
    x, y = view(dense, lanes), view(result, lanes)
    for row in range(len(matrix.starts) - 1):
        for at in range(0, width, len(lanes)):
            first, total = min(at, width - len(lanes)), fill(0.0, lanes)  # the last piece overlaps the one before
            for k in range(starts[row], starts[row + 1]):
                total += a[k] * rows_at(x, columns[k] * width + first, lanes)[0]
            rows_at(y, row * width + first, lanes)[0] = total


@kernel
def dense_product(matrix: Strips, block: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """result = matrix @ block. The result needs room for a whole last strip."""
    a, x, y = view(matrix.values, lanes), view(block, lanes), view(result, lanes)
    at = 0
    for row in range(0, matrix.rows, STRIP):
        s0 = s1 = s2 = s3 = s4 = s5 = fill(0.0, lanes)
        for column in range(len(block)):
            value = x[column]
            s0 += a[at] * value
            s1 += a[at + 1] * value
            s2 += a[at + 2] * value
            s3 += a[at + 3] * value
            s4 += a[at + 4] * value
            s5 += a[at + 5] * value
            at += STRIP
        y[row], y[row + 1], y[row + 2], y[row + 3], y[row + 4], y[row + 5] = s0, s1, s2, s3, s4, s5


@kernel
def gauss_seidel(
    matrix: Compressed, diagonal: FloatArray, load: FloatArray, block: FloatArray, backward: bool, lanes: Lanes
) -> None:
    """One sweep over the rows of matrix @ block = load, in place."""
    starts, columns, a = view(matrix.starts, lanes), view(matrix.columns, lanes), view(matrix.values, lanes)
    b, x = view(load, lanes), view(block, lanes)
    size = len(diagonal)
    for count in range(size):
        row = size - 1 - count if backward else count
        residual = b[row]
        for k in range(starts[row], starts[row + 1]):
            residual -= a[k] * x[columns[k]]
        x[row] += residual * (1.0 / diagonal[row])


@kernel
def lane_dots(left: FloatArray, right: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """result (1, W) = the inner product of the blocks, lane by lane."""
    x, y = view(left, lanes), view(right, lanes)
    total = fill(0.0, lanes)
    for row in range(len(left)):
        total += x[row] * y[row]
    view(result, lanes)[0] = total


@kernel
def lane_update(base: FloatArray, scales: FloatArray, step: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """result = base + scales (1, W) * step."""
    x, y, z = view(base, lanes), view(step, lanes), view(result, lanes)
    scale = view(scales, lanes)[0]
    for row in range(len(base)):
        z[row] = x[row] + scale * y[row]


@kernel
def sparse_products(matrix: Compressed, blocks: FloatArray, results: FloatArray, lanes: Lanes) -> None:
    """results[s] = matrix @ blocks[s]."""
    for s in range(len(blocks)):
        sparse_product(matrix, blocks[s], 1.0, results[s], 0.0, results[s], lanes)
