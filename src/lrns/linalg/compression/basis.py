"""The spectrum of N, the choice of the rank k, and the k leading eigenvectors U (Theorem 3.3)."""

import math

import numpy as np
import scipy.linalg as la

from lrns.arrays import FloatArray
from lrns.linalg.compression.gram import Matrix, dense

ROUNDING = 1e-14


def rank_for(tau: float, size: int) -> int:
    """k = ceil(tau N). A product that is whole but for rounding, such as 0.07 * 100, is not raised."""
    if not 0 <= tau <= 1:
        raise ValueError(f"tau must lie between 0 and 1, not {tau}")
    return math.ceil(tau * size * (1 - ROUNDING))


def spectrum(gram: Matrix) -> FloatArray:
    """The eigenvalues of N, descending. Those that rounding makes negative are returned as zero."""
    return np.maximum(la.eigvalsh(dense(gram))[::-1], 0.0)


def energy_ratios(eigenvalues: FloatArray) -> FloatArray:
    """e at every rank 0..N: the share of the k largest eigenvalues in their sum. It is 1 throughout if N = 0."""
    sums = np.concatenate([[0.0], np.cumsum(eigenvalues)])
    return sums / sums[-1] if sums[-1] > 0 else np.ones_like(sums)


def rank_for_energy(eigenvalues: FloatArray, threshold: float) -> int:
    """The smallest k whose energy ratio reaches the threshold, up to rounding."""
    if not 0 <= threshold <= 1:
        raise ValueError(f"the energy threshold must lie between 0 and 1, not {threshold}")
    return int(np.searchsorted(energy_ratios(eigenvalues), threshold * (1 - ROUNDING)))


def leading_basis(
    gram: Matrix, rank: int, method: str = "randomized", oversampling: int = 0, power_steps: int = 0, seed: int = 0
) -> FloatArray:
    """U: min(rank, size) orthonormal columns, the leading eigenvectors of N or the randomised SVD's estimate of them.

    The defaults are the randomised SVD as the paper prints it. Oversampling and power steps are those of
    Halko, Martinsson and Tropp (2011).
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
