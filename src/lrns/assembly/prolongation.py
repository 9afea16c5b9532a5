"""This module carries finite element functions between a space and the space on a refinement of its mesh."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from lrns.arrays import IndexArray, SparseMatrix
from lrns.assembly.space import Space
from lrns.mesh.ancestry import ancestry

ROUNDING = 1e-13


def prolongation(coarse: Space, fine: Space) -> SparseMatrix:
    """Make the matrix (fine nodes, coarse nodes) that evaluates a function of the coarse space at the fine nodes.

    The fine mesh is the coarse one after any number of refinements, or a box with 2^k times the cells along each axis.
    A node on a contact takes the value on its own side.
    """
    size, per_cell = len(fine.points), fine.cells.shape[1]
    position = np.empty(size, dtype=int)
    position[fine.cells.ravel()] = np.arange(fine.cells.size)  # any one cell of a node serves
    cells, local = np.divmod(position, per_cell)
    owners, corners = ancestry(coarse.geometry, fine.geometry, cells)
    values = coarse.numbering.shape.basis(np.einsum("nc,ncd->nd", fine.numbering.shape.blend[local], corners))[0]
    rows, columns = np.nonzero(np.abs(values) > ROUNDING)
    entries = values[rows, columns], (rows, coarse.cells[owners[rows], columns])
    return sp.csr_array(entries, shape=(size, len(coarse.points)))


def coarse_nodes(coarse: Space, fine: Space) -> IndexArray:
    """Find the fine node at each coarse node, for spaces as in ``prolongation``. A contact keeps its sides."""
    matrix = sp.coo_array(prolongation(coarse, fine))
    is_node = (np.bincount(matrix.row)[matrix.row] == 1) & (np.abs(matrix.data - 1) < ROUNDING)
    nodes = np.full(len(coarse.points), -1)
    nodes[matrix.col[is_node]] = matrix.row[is_node]
    if (lost := nodes < 0).any():  # a contact between regions by expression may run elsewhere on the fine mesh
        nodes[lost] = KDTree(fine.points).query(coarse.points[lost])[1]
    return nodes
