"""The truncated SVD and GLRAM are the two methods that Table 3.1 compares with Algorithm 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from lrns.arrays import FloatArray
from lrns.linalg.compression.basis import leading_basis
from lrns.linalg.compression.gram import Matrix, as_float, dense, gram_sum


def truncated_svd(matrix: Matrix, rank: int) -> tuple[FloatArray, FloatArray]:
    """Compute the best approximation of one matrix at a given rank: B ~ U_k S_k V_k^T (Theorem 3.1).

    Args:
        matrix: The matrix B, dense or sparse.
        rank: The number k of singular values to keep.

    Returns:
        The factors ``left`` = U_k S_k and ``right`` = V_k. The approximation is ``left @ right.T``.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import truncated_svd
        >>> left, right = truncated_svd(np.diag([3.0, 1.0]), 1)
        >>> np.allclose(left @ right.T, np.diag([3.0, 0.0]))
        True
    """
    left, values, right = la.svd(dense(matrix), full_matrices=False)
    return left[:, :rank] * values[:rank], right[:rank].T.copy()


@dataclass(frozen=True)
class TwoSidedBasis:
    """A two-sided basis approximates each matrix of a collection by a small core between two shared bases.

        B_m ~ U S_m V^T        (3.8)

    ``glram`` returns one.

    Args:
        left: The matrix U, with orthonormal columns.
        right: The matrix V, with orthonormal columns.
        iterations: How many iterations it took to find them.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import TwoSidedBasis
        >>> bases = TwoSidedBasis(left=np.eye(2, 1), right=np.eye(2, 1), iterations=0)
        >>> bases.core(np.array([[5.0, 2.0], [3.0, 4.0]])).tolist()
        [[5.0]]
    """

    left: FloatArray
    right: FloatArray
    iterations: int

    def core(self, matrix: Matrix) -> FloatArray:
        """Compute the small core of one matrix: S_m = U^T B_m V."""
        return self.left.T @ (as_float(matrix) @ self.right)

    def approximate(self, matrix: Matrix) -> FloatArray:
        """Compute the dense approximation of one matrix: U S_m V^T."""
        return self.left @ self.core(matrix) @ self.right.T


def glram(matrices: Sequence[Matrix], rank: int, tolerance: float = 1e-6, max_iterations: int = 50) -> TwoSidedBasis:
    """Find a left and a right basis that all the matrices share: B_m ~ U S_m V^T (3.8).

    This is Ye's generalised low-rank approximation of matrices (GLRAM). It starts with U as the first columns of the
    identity. Each iteration takes the best V for the present U, and then the best U for that V.

    Args:
        matrices: The B_m, dense or sparse, all of one shape.
        rank: The number of columns of U and of V.
        tolerance: Stop when the captured energy, the sum of the squared norms of the S_m, grows by no more than this
            share of itself.
        max_iterations: Stop after this many iterations in any case.

    Returns:
        The two bases, and the number of iterations taken.

    Raises:
        ValueError: If there are no matrices, ``rank`` is negative, or ``max_iterations`` is less than 1.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import glram
        >>> matrices = [scale * np.outer([1, 2, 3], [4, 5]) for scale in (1, -2)]
        >>> np.allclose(glram(matrices, rank=1).approximate(matrices[1]), matrices[1])
        True
    """
    if len(matrices) == 0 or max_iterations < 1:
        raise ValueError("GLRAM needs at least one matrix and one iteration")
    matrices = [as_float(matrix) for matrix in matrices]
    left: FloatArray = np.eye(matrices[0].shape[0], rank)
    captured, iterations = -np.inf, 0
    while True:
        right = leading_basis(gram_sum(matrix.T @ left for matrix in matrices), rank, "exact")
        gram = gram_sum(matrix @ right for matrix in matrices)
        left = leading_basis(gram, rank, "exact")
        previous, captured, iterations = captured, np.sum(left * (gram @ left)), iterations + 1
        if captured - previous <= tolerance * captured or iterations == max_iterations:
            return TwoSidedBasis(left, right, iterations)
