"""Algorithm 1 from end to end, and its reconstruction error."""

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
    """B_m ~ U V_m^T. Only U is kept: V_m is dense, and larger than a sparse B_m."""

    basis: FloatArray  # U, (N, k)

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def tau(self) -> float:
        return self.rank / self.basis.shape[0]

    def factor(self, matrix: Matrix) -> FloatArray:
        """V_m = B_m^T U (3.10)."""
        return as_float(matrix).T @ self.basis

    def approximate(self, matrix: Matrix) -> FloatArray:
        """U V_m^T."""
        return self.basis @ self.factor(matrix).T


def compress(
    matrices: Iterable[Matrix], tau: float | None = None, *, energy: float | None = None, **options: Any
) -> SharedBasis:
    """Algorithm 1 at the ratio ``tau``, or at the smallest one with e(tau) >= ``energy``.

    The matrices are dense or sparse and have the same number of rows. ``options`` are those of ``leading_basis``.
    """
    if (tau is None) == (energy is None):
        raise ValueError("give either tau or energy")
    gram = gram_sum(matrices)
    rank = rank_for(tau or 0.0, gram.shape[0]) if energy is None else rank_for_energy(spectrum(gram), energy)
    return SharedBasis(leading_basis(gram, rank, **options))


def rmsre(matrices: Iterable[Matrix], approximate: Callable[[Matrix], FloatArray]) -> float:
    """The root mean square reconstruction error (3.15) of any approximation."""
    return math.sqrt(np.mean([np.sum((dense(matrix) - approximate(matrix)) ** 2) for matrix in matrices]))


def predicted_rmsre(eigenvalues: FloatArray, rank: int, count: int) -> float:
    """Theorem 3.7: the RMSRE of the exact basis for ``count`` matrices, from the spectrum of N.

    The theorem's first term is read as the mean over m of the squared norms, which is trace(N) / M. The difference
    is then the sum of the dropped eigenvalues over M, and is computed so to avoid cancellation.
    """
    return math.sqrt(np.sum(eigenvalues[rank:]) / count)
