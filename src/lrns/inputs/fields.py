"""This module expands a named random field, and chooses its number of terms if the problem leaves that open."""

from functools import partial

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.inputs.covariance import Kernel
from lrns.inputs.karhunen_loeve import KLBasis, karhunen_loeve
from lrns.problem.randomness import DEFAULT_SHARE, RandomField

FEW_TERMS, CHEAP_TERMS = 12, 100


def field_basis(field: RandomField, key: str, nodes: FloatArray, points: FloatArray, weights: FloatArray) -> KLBasis:
    """Compute the Karhunen-Loeve modes of a field's covariance at the nodes. An ``InputError`` names ``key``.

    ``points`` (n, d) and ``weights`` (n,) are a quadrature rule of the domain. A field that gives neither its terms nor
    a share of the variance keeps ``DEFAULT_SHARE``, but at most ``CHEAP_TERMS`` terms.
    """
    kernel = Kernel.of(field.covariance, points.shape[1], f"{key}.covariance")
    expand = partial(karhunen_loeve, kernel, nodes, points, weights)
    if field.terms or field.variance_share:
        try:
            return expand(*field.expansion_size)
        except InputError as error:
            raise InputError(error.key.replace("coefficient", key), error.message) from None
    most = CHEAP_TERMS
    while True:
        try:
            for tried in sorted({min(FEW_TERMS, most), most}):
                basis = expand(tried)
                terms = int(np.searchsorted(np.cumsum(basis.eigenvalues), DEFAULT_SHARE * weights.sum())) + 1
                if terms <= tried:
                    return basis if terms == tried else expand(terms)
            return basis
        except InputError:  # a very coarse mesh resolves fewer terms
            if (most := most // 2) == 0:
                raise
