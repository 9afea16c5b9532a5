"""The Bernstein basis of quadratic elements, in which bounds on a function's coefficients bound all of its values.

A quadratic function can pass a bound between nodes at which it keeps it, because Lagrange's basis functions are
negative in places. Bernstein's span the same space, with one for each node, but they are nowhere negative and sum to
one. Each value of a function is therefore a weighted mean of its coefficients.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from lrns.arrays import FloatArray, SparseMatrix
from lrns.mesh.nodes import Nodes


def bernstein_values(nodes: Nodes) -> SparseMatrix:
    """Make the matrix that turns Bernstein coefficients into values at the nodes.

    A node is the centre of a corner, an edge, a face or a cell. At a node with n corners, the basis function of a node
    with m of those corners has the value m / n^2, and all others vanish.
    """
    corners = nodes.shape.blend > 0
    spans = corners.sum(axis=1)
    local = (corners[:, None] >= corners).all(axis=2) * spans / spans[:, None] ** 2
    cells, places = np.divmod(np.unique(nodes.cells, return_index=True)[1], len(local))  # one cell for each node
    rows, columns = np.nonzero(local[places])
    entries = local[places[rows], columns], (rows, nodes.cells[cells[rows], columns])
    return sp.csr_array(entries, shape=(len(nodes.points),) * 2)


def coefficient_bounds(values: SparseMatrix, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Turn bounds at the nodes, with a row for each step, into bounds on the coefficients that imply them.

    ``values`` is the matrix of ``bernstein_values``. A bound that is constant in space stays as it is. Any other
    becomes the coefficients of its interpolant, tightened where a jump or a kink makes those swing: the two bounds
    must not cross, and neither should leave the range of its own values.
    """
    if _is_level(lower) and _is_level(upper):
        return lower, upper
    factor = splu(sp.csc_array(values))
    low, high = (each if _is_level(each) else factor.solve(each.T).T for each in (lower, upper))
    if (low > high).any():
        room = np.array([_room_within(values, *rows) for rows in zip(high - low, upper - lower, strict=True)])
        low, high = (high - room, high) if _is_level(upper) else (low, low + room)
    low = np.maximum(low, np.minimum(lower.min(axis=1, keepdims=True), high))
    return low, np.minimum(high, np.maximum(upper.max(axis=1, keepdims=True), low))


def _is_level(bound: FloatArray) -> bool:
    return bool((bound == bound[:, :1]).all())


def _room_within(values: SparseMatrix, room: FloatArray, allowed: FloatArray) -> FloatArray:
    """Change the coefficients ``room`` so that none is negative, and no value at a node exceeds ``allowed``."""
    room = np.maximum(room, 0.0)
    reached, shares = values @ room, np.ones(len(room))
    rows, columns = values.nonzero()
    over = reached[rows] > allowed[rows]
    np.minimum.at(shares, columns[over], allowed[rows[over]] / reached[rows[over]])
    return room * shares
