"""The matrix N of (3.11). It is sparse if the matrices are."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix

Matrix: TypeAlias = FloatArray | SparseMatrix


def as_float(matrix: Matrix) -> Matrix:
    """A CSR array or an ndarray of doubles, so that products of 8-bit images do not wrap around."""
    return sp.csr_array(matrix, dtype=float) if sp.issparse(matrix) else np.asarray(matrix, dtype=float)


def dense(matrix: Matrix) -> FloatArray:
    matrix = as_float(matrix)
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def gram_sum(matrices: Iterable[Matrix]) -> Matrix:
    """N = sum over m of B_m B_m^T, in one pass."""
    total = None
    for matrix in map(as_float, matrices):
        total = matrix @ matrix.T if total is None else total + matrix @ matrix.T
    if total is None:
        raise ValueError("there are no matrices to compress")
    return total


def gram_sum_of_modes(modes: Sequence[SparseMatrix], draw_gram: FloatArray) -> SparseMatrix:
    """N for B_m = sum over i of Y[m, i] modes[i], from ``draw_gram`` = Y^T Y, at a cost that is independent of M.

    N = sum over i of modes[i] (sum over j of draw_gram[i, j] modes[j])^T.
    """
    if len(modes) == 0 or np.shape(draw_gram) != (len(modes), len(modes)):
        raise ValueError(f"{len(modes)} modes do not go with a Gram matrix of shape {np.shape(draw_gram)}")
    modes = [sp.csr_array(mode, dtype=float) for mode in modes]
    total = sum(
        mode @ sum(weight * other for weight, other in zip(row, modes, strict=True)).T  # type: ignore[union-attr]
        for mode, row in zip(modes, draw_gram, strict=True)
    )
    return sp.csr_array((total + total.T) / 2)  # type: ignore[union-attr]
