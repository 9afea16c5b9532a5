"""Algorithm 1: one basis U for a collection of matrices, B_m ~ U V_m^T, and the methods it is compared with."""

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
