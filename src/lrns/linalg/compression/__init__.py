"""This package compresses a collection of matrices by finding one basis that serves them all (Algorithm 1).

    B_m ~ U V_m^T,   m = 1..M

The k columns of U are the leading eigenvectors of the Gram sum N = sum over m of B_m B_m^T. Start with ``compress``.
``truncated_svd`` and ``glram`` are the methods that the paper compares it with.
"""

from lrns.linalg.compression.basis import energy_ratios, leading_basis, rank_for, rank_for_energy, spectrum
from lrns.linalg.compression.factors import SharedBasis, compress, predicted_rmsre, rmsre
from lrns.linalg.compression.gram import gram_sum, gram_sum_of_modes
from lrns.linalg.compression.rivals import TwoSidedBasis, glram, truncated_svd

__all__ = [
    "SharedBasis",
    "TwoSidedBasis",
    "compress",
    "energy_ratios",
    "glram",
    "gram_sum",
    "gram_sum_of_modes",
    "leading_basis",
    "predicted_rmsre",
    "rank_for",
    "rank_for_energy",
    "rmsre",
    "spectrum",
    "truncated_svd",
]
