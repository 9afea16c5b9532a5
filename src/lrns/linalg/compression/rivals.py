"""The two methods that Table 3.1 sets against Algorithm 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from lrns.arrays import FloatArray
from lrns.linalg.compression.basis import leading_basis
from lrns.linalg.compression.gram import Matrix, as_float, dense, gram_sum


def truncated_svd(matrix: Matrix, rank: int) -> tuple[FloatArray, FloatArray]:
    """Factors U_k S_k and V_k of the best rank-k approximation of one matrix (Theorem 3.1)."""
    left, values, right = la.svd(dense(matrix), full_matrices=False)
    return left[:, :rank] * values[:rank], right[:rank].T.copy()


@dataclass(frozen=True)
class TwoSidedBasis:
    """B_m ~ U S_m V^T (3.8)."""

    left: FloatArray
    right: FloatArray
    iterations: int

    def core(self, matrix: Matrix) -> FloatArray:
        """S_m = U^T B_m V."""
        return self.left.T @ (as_float(matrix) @ self.right)

    def approximate(self, matrix: Matrix) -> FloatArray:
        return self.left @ self.core(matrix) @ self.right.T


def glram(matrices: Sequence[Matrix], rank: int, tolerance: float = 1e-6, max_iterations: int = 50) -> TwoSidedBasis:
    """Ye's iteration for (3.8): the best V for the present U, then the best U for that V, starting from the identity.

    It stops when the captured energy, the sum of the squared norms of S_m, grows by less than ``tolerance`` of itself.
    """
    if len(matrices) == 0 or max_iterations < 1:
        raise ValueError("GLRAM needs at least one matrix and one iteration")
    matrices = [as_float(matrix) for matrix in matrices]
    left = np.eye(matrices[0].shape[0], rank)
    captured, iterations = -np.inf, 0
    while True:
        right = leading_basis(gram_sum(matrix.T @ left for matrix in matrices), rank, "exact")
        gram = gram_sum(matrix @ right for matrix in matrices)
        left = leading_basis(gram, rank, "exact")
        previous, captured, iterations = captured, np.sum(left * (gram @ left)), iterations + 1
        if captured - previous <= tolerance * captured or iterations == max_iterations:
            return TwoSidedBasis(left, right, iterations)
