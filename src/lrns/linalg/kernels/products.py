"""These kernels multiply sparse and dense matrices with a block of vectors, and combine such blocks.

A block is an (n, W) array that holds the vectors of W draws. Each of its columns is called a lane.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.linalg.kernels.jit import kernel
from lrns.linalg.kernels.lanes import Lanes, aligned, fill, lanes_of, rows_at, view

STRIP = 6  # rows of a dense product held in registers at once
WIDE = 16  # columns of a wide product held in registers at once


class Compressed(NamedTuple):
    """This is a sparse matrix in compressed sparse row (CSR) form, as plain arrays that a kernel can read.

    ``values`` is (entries,) if all lanes share one matrix, and (entries, W) if each lane has its own.
    """

    starts: IndexArray
    columns: IndexArray
    values: FloatArray

    @classmethod
    def of(cls, matrix: SparseMatrix) -> "Compressed":
        """Convert a SciPy sparse matrix, which all lanes will share."""
        rows = sp.csr_array(matrix)
        return cls(rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data.astype(float))

    def times(self, block: FloatArray) -> FloatArray:
        """Return the product of the matrix and a block, as a new block."""
        product = aligned(len(self.starts) - 1, block.shape[1])
        sparse_product(self, block, 1.0, product, 0.0, product, lanes_of(block))
        return product


class Strips(NamedTuple):
    """This is a dense matrix stored in strips of ``STRIP`` rows, in the order in which a product reads it."""

    rows: int
    values: FloatArray  # (strips, columns, STRIP), flat

    @classmethod
    def of(cls, matrix: FloatArray) -> "Strips":
        """Rearrange a dense matrix into strips, and pad the last one with zeros."""
        rows, columns = matrix.shape
        values = np.zeros((-(-rows // STRIP), columns, STRIP))
        for r in range(STRIP):
            part = matrix[r::STRIP]
            values[: len(part), :, r] = part
        return cls(rows, values.ravel())

    def times(self, block: FloatArray) -> FloatArray:
        """Return the product of the matrix and a block, as a new block."""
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
    """Multiply a block by a sparse matrix and add another: result = scale * matrix @ block + weight * addend.

    The addend may be the same array as the result. It is not read if the weight is 0.
    """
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
    """Multiply a sparse matrix with a dense one that has any number of columns.

    With many columns this is about three times as fast as SciPy's product.
    """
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
    """Multiply a block by a dense matrix: result = matrix @ block. The result needs room for a whole last strip."""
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
    """Improve the solution ``block`` of matrix @ block = load in place, by one Gauss-Seidel sweep over the rows."""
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
    """Write the inner product of two blocks, lane by lane, into ``result``, which is (1, W)."""
    x, y = view(left, lanes), view(right, lanes)
    total = fill(0.0, lanes)
    for row in range(len(left)):
        total += x[row] * y[row]
    view(result, lanes)[0] = total


@kernel
def lane_update(base: FloatArray, scales: FloatArray, step: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Add a multiple of one block to another, with a factor per lane: result = base + scales * step.

    ``scales`` is (1, W).
    """
    x, y, z = view(base, lanes), view(step, lanes), view(result, lanes)
    scale = view(scales, lanes)[0]
    for row in range(len(base)):
        z[row] = x[row] + scale * y[row]


@kernel
def sparse_products(matrix: Compressed, blocks: FloatArray, results: FloatArray, lanes: Lanes) -> None:
    """Multiply each of a stack of blocks by one sparse matrix: results[s] = matrix @ blocks[s]."""
    for s in range(len(blocks)):
        sparse_product(matrix, blocks[s], 1.0, results[s], 0.0, results[s], lanes)


@kernel
def lane_projection(vectors: FloatArray, block: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Sum a stack of blocks, each times its inner product with ``block``, lane by lane, into ``result``."""
    b, y = view(block, lanes), view(result, lanes)
    for row in range(len(block)):
        y[row] = 0.0
    for j in range(len(vectors)):
        x, weight = view(vectors[j], lanes), fill(0.0, lanes)
        for row in range(len(block)):
            weight += x[row] * b[row]
        for row in range(len(block)):
            y[row] += weight * x[row]
