"""These functions run Algorithm 1 from end to end, and measure and predict its reconstruction error."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.compression.basis import leading_basis, rank_for, rank_for_energy, spectrum
from lrns.linalg.compression.gram import Matrix, as_float, dense, gram_sum


@dataclass(frozen=True)
class SharedBasis:
    """A shared basis approximates each matrix of a collection by its projection on the same k columns.

        B_m ~ U V_m^T,   V_m = B_m^T U

    ``compress`` returns one. Only U is kept, because V_m is dense, and larger than a sparse B_m.

    Args:
        basis: The matrix U, with a row for each row of B_m, and k orthonormal columns.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import SharedBasis
        >>> shared = SharedBasis(np.array([[1.0], [0.0]]))
        >>> shared.approximate(np.array([[1.0, 2.0], [3.0, 4.0]])).tolist()
        [[1.0, 2.0], [0.0, 0.0]]
    """

    basis: FloatArray  # U, (N, k)

    @property
    def rank(self) -> int:
        """The number k of columns of the basis."""
        return self.basis.shape[1]

    @property
    def tau(self) -> float:
        """The compression ratio, which is the rank divided by the number of rows."""
        return self.rank / self.basis.shape[0]

    def factor(self, matrix: Matrix) -> FloatArray:
        """Compute the factor that belongs to one matrix alone: V_m = B_m^T U (3.10)."""
        return as_float(matrix).T @ self.basis

    def approximate(self, matrix: Matrix) -> FloatArray:
        """Compute the dense approximation of one matrix: U V_m^T."""
        return self.basis @ self.factor(matrix).T


def compress(
    matrices: Iterable[Matrix], tau: float | None = None, *, energy: float | None = None, **options: Any
) -> SharedBasis:
    """Find one basis U that approximates every matrix of a collection, B_m ~ U V_m^T (Algorithm 1).

    Args:
        matrices: The B_m, dense or sparse, all with the same number of rows. They are read once.
        tau: The compression ratio, from 0 to 1. The rank is ``tau`` times the number of rows, rounded up.
        energy: In place of ``tau``, take the smallest ratio whose energy ratio has e(tau) >= ``energy``.
        **options: The ``method``, ``oversampling``, ``power_steps`` and ``seed`` of ``leading_basis``.

    Returns:
        The shared basis, which gives the factor and the approximation of any one matrix.

    Raises:
        ValueError: If both or neither of ``tau`` and ``energy`` are given, if the one given is not between 0 and 1, if
            there are no matrices, or if an option has a bad value.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import compress
        >>> matrices = [np.outer([1, 2, 3, 4], row) for row in ([1, 0, 2], [0, 3, 1])]
        >>> shared = compress(matrices, energy=0.99)
        >>> shared.rank, shared.tau
        (1, 0.25)
        >>> np.allclose(shared.approximate(matrices[0]), matrices[0])
        True
    """
    if (tau is None) == (energy is None):
        raise ValueError("give either tau or energy")
    gram = gram_sum(matrices)
    rank = rank_for(tau or 0.0, gram.shape[0]) if energy is None else rank_for_energy(spectrum(gram), energy)
    return SharedBasis(leading_basis(gram, rank, **options))


def rmsre(matrices: Iterable[Matrix], approximate: Callable[[Matrix], FloatArray]) -> float:
    """Measure the root mean square reconstruction error (RMSRE) of any approximation of a collection of matrices.

        RMSRE = sqrt(mean over m of |B_m - approximate(B_m)|^2),   in the Frobenius norm        (3.15)

    Args:
        matrices: The B_m, dense or sparse.
        approximate: A function from a matrix to its dense approximation, such as ``SharedBasis.approximate``.

    Returns:
        The error, in the units of the matrices' entries.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import compress, rmsre
        >>> matrices = [np.diag([3.0, 1.0]), np.diag([4.0, 1.0])]
        >>> round(rmsre(matrices, compress(matrices, 0.5, method="exact").approximate), 6)
        1.0
    """
    return math.sqrt(np.mean([np.sum((dense(matrix) - approximate(matrix)) ** 2) for matrix in matrices]))


def predicted_rmsre(eigenvalues: FloatArray, rank: int, count: int) -> float:
    """Predict the reconstruction error of the exact basis from the eigenvalues of the Gram sum N (Theorem 3.7).

        RMSRE = sqrt((lambda_(k+1) + ... + lambda_n) / M)

    The theorem's first term is read as the mean over m of the squared norms, which is trace(N) / M. The difference is
    then the sum of the dropped eigenvalues over M, and is computed so to avoid cancellation.

    Args:
        eigenvalues: All n eigenvalues of N in descending order, as from ``spectrum``.
        rank: The rank k of the basis.
        count: The number M of matrices.

    Returns:
        The value that ``rmsre`` measures for the basis of ``method="exact"``.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import gram_sum, predicted_rmsre, spectrum
        >>> matrices = [np.diag([3.0, 1.0]), np.diag([4.0, 1.0])]
        >>> round(predicted_rmsre(spectrum(gram_sum(matrices)), rank=1, count=2), 6)
        1.0
    """
    return math.sqrt(np.sum(eigenvalues[rank:]) / count)
