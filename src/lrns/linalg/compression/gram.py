"""The Gram sum of a collection of matrices is the matrix whose leading eigenvectors compress them best.

N = sum over m of B_m B_m^T        (3.11)
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix

Matrix: TypeAlias = FloatArray | SparseMatrix


def as_float(matrix: Matrix) -> Matrix:
    """Convert a matrix to a CSR or dense array of doubles, so that products of 8-bit images do not wrap around."""
    return sp.csr_array(matrix, dtype=float) if sp.issparse(matrix) else np.asarray(matrix, dtype=float)


def dense(matrix: Matrix) -> FloatArray:
    """Convert a matrix to a dense array of doubles."""
    matrix = as_float(matrix)
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def gram_sum(matrices: Iterable[Matrix]) -> Matrix:
    """Compute the Gram sum of a collection of matrices: N = sum over m of B_m B_m^T (3.11).

    Args:
        matrices: The B_m, dense or sparse, all with the same number of rows. They are read in one pass.

    Returns:
        The symmetric matrix N. It is sparse if all the matrices are.

    Raises:
        ValueError: If there are no matrices.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import gram_sum
        >>> gram_sum([np.diag([3, 1]), np.diag([4, 1])]).tolist()
        [[25.0, 0.0], [0.0, 2.0]]
    """
    total = None
    for matrix in map(as_float, matrices):
        total = matrix @ matrix.T if total is None else total + matrix @ matrix.T
    if total is None:
        raise ValueError("there are no matrices to compress")
    return total


def gram_sum_of_modes(modes: Sequence[SparseMatrix], draw_gram: FloatArray) -> SparseMatrix:
    """Compute the Gram sum of M matrices that combine a few fixed modes, at a cost that is independent of M.

    For B_m = sum over i of Y[m, i] modes[i], the sum is

        N = sum over i of modes[i] (sum over j of draw_gram[i, j] modes[j])^T.

    Args:
        modes: The sparse matrices that each B_m combines, all of one shape.
        draw_gram: The matrix Y^T Y, where row m of Y holds the weights of B_m.

    Returns:
        The sparse symmetric matrix N.

    Raises:
        ValueError: If there are no modes, or ``draw_gram`` does not have a row and a column for each.

    Example:
        >>> import numpy as np
        >>> import scipy.sparse as sp
        >>> from lrns.linalg.compression import gram_sum_of_modes
        >>> modes = [sp.diags_array([1.0, 0.0]), sp.diags_array([0.0, 1.0])]
        >>> draws = np.array([[3.0, 1.0], [4.0, 1.0]])
        >>> gram_sum_of_modes(modes, draws.T @ draws).toarray().tolist()
        [[25.0, 0.0], [0.0, 2.0]]
    """
    if len(modes) == 0 or np.shape(draw_gram) != (len(modes), len(modes)):
        raise ValueError(f"{len(modes)} modes do not go with a Gram matrix of shape {np.shape(draw_gram)}")
    modes = [sp.csr_array(mode, dtype=float) for mode in modes]
    total = sum(
        mode @ sum(weight * other for weight, other in zip(row, modes, strict=True)).T  # type: ignore[union-attr]
        for mode, row in zip(modes, draw_gram, strict=True)
    )
    return sp.csr_array((total + total.T) / 2)  # type: ignore[union-attr]
