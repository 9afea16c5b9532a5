"""This module finds an order of elimination that keeps the factor of a sparse symmetric matrix sparse."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu

from lrns.arrays import IndexArray, SparseMatrix

try:
    import pymetis
except ImportError:  # it is installed only on the platforms for which it is published ready-built
    pymetis = None  # type: ignore[assignment]


def ordering_name() -> str:
    """Name the method that ``fill_reducing_order`` uses here. Stored bases are valid for one order only."""
    return "minimum degree" if pymetis is None else "nested dissection"


def fill_reducing_order(graph: SparseMatrix) -> IndexArray:
    """List the vertices of a graph, given as a symmetric matrix of ones off the diagonal, in the order to eliminate.

    The method is METIS's nested dissection, or without pymetis SuperLU's multiple minimum degree.
    """
    if pymetis is not None:
        return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
    # SciPy gives its orderings only with a factor. An incomplete one that drops all but the diagonal costs little.
    nearly_diagonal = sp.csc_array(sp.eye_array(graph.shape[0]) + 1e-12 * graph)
    factor = spilu(
        nearly_diagonal,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.argsort(factor.perm_c)
