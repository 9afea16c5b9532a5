"""A form is a linear map from a function's values at quadrature points to a load vector or a matrix.

It is used as ``values @ form``, with a row of values for each function. A matrix comes out as its values on a pattern.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.linalg.pattern import Pattern
from lrns.mesh.interfaces import Interface
from lrns.mesh.quadrature import Quadrature


@dataclass(frozen=True)
class Form:
    """This form is given by a function, which takes values (*layout, k) and gives (k, size). Others are matrices."""

    apply: Callable[[FloatArray], FloatArray]
    layout: tuple[int, ...]
    size: int

    __array_ufunc__ = None  # so that NumPy leaves ``values @ form`` to this class

    @property
    def shape(self) -> tuple[int, int]:
        """The shape that the form would have as a matrix."""
        return int(np.prod(self.layout)), self.size

    def __rmatmul__(self, rows: FloatArray) -> FloatArray:
        return self.apply(np.ascontiguousarray(rows.T).reshape(*self.layout, len(rows)))


def load_form(rule: Quadrature) -> SparseMatrix:
    """Make the form that gives the integral of f phi_i for each node i."""
    return _form(rule.weights[:, :, None] * rule.basis, rule.cells, len(rule.points))


def mass_form(rule: Quadrature, pattern: Pattern, is_lumped: bool = False) -> SparseMatrix:
    """Make the form that gives the integrals of f phi_i phi_j. If it is lumped, each row's sum is on the diagonal."""
    return _matrix_form(rule.weights, _products(rule, is_lumped), rule.cells, pattern)


def lumped_capacity_form(rule: Quadrature, capacity: FloatArray, pattern: Pattern) -> SparseMatrix:
    """Make the form of a diagonal mass matrix that shares out each cell's capacity as it does for this ``capacity``."""
    shares = (capacity * rule.weights) @ rule.basis**2
    shares /= shares.sum(axis=1, keepdims=True)
    return _form(rule.weights[:, :, None] * shares[:, None], pattern.locate(rule.cells, rule.cells), len(pattern))


def contact_nodes(contact: Interface) -> IndexArray:
    """List the nodes that each facet of a contact couples: those on its first side, and then on its second."""
    return np.hstack([contact.first.cells, contact.second.cells])


def contact_form(contact: Interface, pattern: Pattern, is_lumped: bool) -> SparseMatrix:
    """Make the form that gives the integrals of f [phi_i] [phi_j], where [.] is the jump across a contact."""
    products = np.kron([[1.0, -1.0], [-1.0, 1.0]], _products(contact.first, is_lumped))
    return _matrix_form(contact.first.weights, products, contact_nodes(contact), pattern)


def applied(form: Any, values: FloatArray) -> FloatArray:
    """Apply a form to the values of one function."""
    return (values.reshape(1, -1) @ form)[0]


def _products(rule: Quadrature, is_lumped: bool) -> FloatArray:
    basis = rule.basis
    return basis[:, :, None] * (np.eye(basis.shape[1]) if is_lumped else basis[:, None, :])


def _matrix_form(weights: FloatArray, products: FloatArray, nodes: IndexArray, pattern: Pattern) -> SparseMatrix:
    first, second = np.nonzero(np.tril(products.any(axis=0)))
    # At the rim of a contact both sides have the same node, so an entry and its mirror image fall on the diagonal.
    times = 1 + ((nodes[:, first] == nodes[:, second]) & (first != second))
    entries = weights[:, :, None] * products[:, first, second] * times[:, None]
    return _form(entries, pattern.locate(nodes[:, first], nodes[:, second]), len(pattern))


def _form(entries: FloatArray, places: IndexArray, size: int) -> SparseMatrix:
    """Make a form from its ``entries`` (cells, points, n), which go to the ``places`` (cells, n) of the result."""
    cells, points, count = entries.shape
    columns = np.repeat(places.astype(np.int32), points, axis=0).ravel()
    return sp.csr_array((entries.ravel(), columns, count * np.arange(cells * points + 1)), (cells * points, size))
