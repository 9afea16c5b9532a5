"""These functions choose the rank k of the shared basis U, and compute that basis.

U consists of the k leading eigenvectors of the Gram sum N = sum over m of B_m B_m^T (Theorem 3.3).
"""

import math

import numpy as np
import scipy.linalg as la

from lrns.arrays import FloatArray
from lrns.linalg.compression.gram import Matrix, dense

ROUNDING = 1e-14


def rank_for(tau: float, size: int) -> int:
    """Convert a compression ratio to the rank of the basis: k = ceil(tau * size).

    A product that is whole but for rounding, such as 0.07 * 100, is not raised to the next number.

    Args:
        tau: The compression ratio, from 0 to 1.
        size: The number of rows of each matrix, which the paper also calls N.

    Returns:
        The rank k.

    Raises:
        ValueError: If ``tau`` is not between 0 and 1.

    Example:
        >>> from lrns.linalg.compression import rank_for
        >>> rank_for(0.07, 100), rank_for(0.071, 100)
        (7, 8)
    """
    if not 0 <= tau <= 1:
        raise ValueError(f"tau must lie between 0 and 1, not {tau}")
    return math.ceil(tau * size * (1 - ROUNDING))


def spectrum(gram: Matrix) -> FloatArray:
    """Compute all the eigenvalues of a Gram sum.

    Args:
        gram: The matrix N from ``gram_sum``, dense or sparse.

    Returns:
        The eigenvalues in descending order. Those that rounding makes negative are returned as zero.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import spectrum
        >>> spectrum(np.array([[2.0, 1.0], [1.0, 2.0]])).round(6).tolist()
        [3.0, 1.0]
    """
    return np.maximum(la.eigvalsh(dense(gram))[::-1], 0.0)


def energy_ratios(eigenvalues: FloatArray) -> FloatArray:
    """Compute, for every rank k, the share that the k largest eigenvalues have in the sum of all.

        e(k) = (lambda_1 + ... + lambda_k) / (lambda_1 + ... + lambda_n)

    Args:
        eigenvalues: All n eigenvalues of the Gram sum N in descending order, as from ``spectrum``.

    Returns:
        The n + 1 energy ratios e(0) to e(n). They are all 1 if N is zero.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import energy_ratios
        >>> energy_ratios(np.array([6.0, 3.0, 1.0])).tolist()
        [0.0, 0.6, 0.9, 1.0]
    """
    sums = np.concatenate([[0.0], np.cumsum(eigenvalues)])
    return sums / sums[-1] if sums[-1] > 0 else np.ones_like(sums)


def rank_for_energy(eigenvalues: FloatArray, threshold: float) -> int:
    """Find the smallest rank k whose energy ratio reaches a threshold, up to rounding: e(k) >= threshold.

    Args:
        eigenvalues: All eigenvalues of the Gram sum N in descending order, as from ``spectrum``.
        threshold: The share of their sum that the basis must keep, from 0 to 1.

    Returns:
        The rank k.

    Raises:
        ValueError: If ``threshold`` is not between 0 and 1.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import rank_for_energy
        >>> rank_for_energy(np.array([6.0, 3.0, 1.0]), 0.9)
        2
    """
    if not 0 <= threshold <= 1:
        raise ValueError(f"the energy threshold must lie between 0 and 1, not {threshold}")
    return int(np.searchsorted(energy_ratios(eigenvalues), threshold * (1 - ROUNDING)))


def leading_basis(
    gram: Matrix, rank: int, method: str = "randomized", oversampling: int = 0, power_steps: int = 0, seed: int = 0
) -> FloatArray:
    """Compute the shared basis U: the leading eigenvectors of a Gram sum, or an estimate of them.

    The defaults are the randomised SVD as the paper prints it. Oversampling and power steps are those of Halko,
    Martinsson and Tropp (2011).

    Args:
        gram: The matrix N from ``gram_sum``, dense or sparse, of shape (size, size).
        rank: The number k of vectors wanted.
        method: "randomized" for the randomised SVD, or "exact" for a dense eigensolver, which ignores the next three.
        oversampling: How many random vectors to use beyond ``rank``.
        power_steps: How many further times to multiply the random vectors by N.
        seed: The seed of the random vectors.

    Returns:
        The matrix U, with min(rank, size) orthonormal columns.

    Raises:
        ValueError: If the method is unknown, or ``rank``, ``oversampling`` or ``power_steps`` is negative.

    Example:
        >>> import numpy as np
        >>> from lrns.linalg.compression import leading_basis
        >>> basis = leading_basis(np.diag([1.0, 9.0, 4.0]), 1, method="exact")
        >>> np.abs(basis).round(6).tolist()
        [[0.0], [1.0], [0.0]]
    """
    if method not in ("randomized", "exact"):
        raise ValueError(f"the method must be 'randomized' or 'exact', not {method!r}")
    if min(rank, oversampling, power_steps) < 0:
        raise ValueError("rank, oversampling and power steps must not be negative")
    size = gram.shape[0]
    if rank == 0:
        return np.zeros((size, 0))
    if method == "exact":
        wanted = {"subset_by_index": (size - rank, size - 1)} if 4 * rank < size else {"driver": "evd"}
        vectors = la.eigh(dense(gram), **wanted)[1][:, ::-1]
    else:
        span = np.random.default_rng(seed).standard_normal((size, min(rank + oversampling, size)))
        for _ in range(1 + power_steps):
            span = la.qr(gram @ span, mode="economic")[0]
        vectors = span @ la.svd((gram @ span).T, full_matrices=False)[0]
    return np.ascontiguousarray(vectors[:, :rank])
