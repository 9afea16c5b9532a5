"""A stiffness matrix is linear in its coefficient, so that map is prepared once and applied to many coefficients."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.forms import Form
from lrns.linalg.pattern import Pattern
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.shapes import Shape

WORKSPACE = 2**24  # numbers in the temporary arrays of one batch
MAX_BATCH = 32

Components = tuple[tuple[int, int] | None, ...]  # the entries (i, j) of a symmetric tensor with i <= j, or (None,)


def products_per_cell(shape: Shape) -> int:
    """Count the numbers that a ``StiffnessMap`` stores per cell: one per pair of nodes and quadrature point."""
    return len(shape.nodes) * (len(shape.nodes) + 1) // 2 * len(shape.rule[1])


class StiffnessMap:
    """A stiffness map turns a coefficient a, given at the quadrature points, into its stiffness matrix.

        A_ij = sum over cells and quadrature points of w a grad phi_i . grad phi_j        (4.6)

    Here w is the quadrature weight and phi_i a basis function. Only the lower triangle is computed, as values on
    ``pattern``. The map keeps no state between calls and spends its time in BLAS and SciPy, so threads can share it.

    A tensor takes the place of a if its ``components`` are listed. The pattern also couples all nodes in each row of
    the arrays in ``couplings``.
    """

    def __init__(
        self, quadrature: Quadrature, components: Components = (None,), couplings: Sequence[IndexArray] = ()
    ) -> None:
        cells, size = quadrature.cells, len(quadrature.points)
        first, second = np.tril_indices(cells.shape[1])
        keys, *further = (_pair_keys(nodes, size) for nodes in (cells, *couplings))
        entries, places = np.unique(np.concatenate([keys, *further]) if further else keys, return_inverse=True)
        self.pattern = Pattern(size, (entries // size).astype(np.int32), (entries % size).astype(np.int32))
        self.batch = int(np.clip(WORKSPACE // keys.size, 1, MAX_BATCH))  # coefficients to pass at once
        self.components = components
        scattered = np.ones(keys.size), places[: keys.size], np.arange(keys.size + 1)
        self._scatter = sp.csc_array(scattered, (len(entries), keys.size))

        reference = quadrature.shape.basis(quadrature.shape.rule[0])[1]
        self._products = np.empty((len(components), len(cells), len(first), len(reference)))
        step = max(1, 2**18 // products_per_cell(quadrature.shape))
        for start in range(0, len(cells), step):
            chunk = slice(start, start + step)
            gradients = np.linalg.inv(quadrature.jacobians(chunk)) @ reference
            for products, place in zip(self._products, components, strict=True):
                if place is None:
                    pairs = (gradients.swapaxes(2, 3) @ gradients)[:, :, first, second]
                else:
                    one, other = (gradients[:, :, axis] for axis in place)
                    pairs = one[..., first] * other[..., second]
                    pairs += 0.0 if place[0] == place[1] else other[..., first] * one[..., second]
                products[chunk] = (pairs * quadrature.weights[chunk, :, None]).swapaxes(1, 2)

    def __call__(self, coefficients: FloatArray) -> FloatArray:
        """Assemble the stiffness matrices of k coefficients at once.

        ``coefficients`` is (components, cells, points per cell, k), and the result is (k, entries). A scalar needs no
        first axis.
        """
        coefficients = coefficients[None] if coefficients.ndim == 3 else coefficients
        local = self._products[0] @ coefficients[0]
        for products, component in zip(self._products[1:], coefficients[1:], strict=True):
            local += products @ component
        return (self._scatter @ local.reshape(-1, local.shape[2])).T

    @property
    def form(self) -> Form:
        """The same map, for rows of values."""
        components, cells, _, points = self._products.shape
        return Form(self, (components, cells, points), len(self.pattern))


def _pair_keys(nodes: IndexArray, size: int) -> IndexArray:
    """Number the entries of the lower triangle that couple the nodes in each row."""
    first, second = (nodes[:, own].astype(np.int64, copy=False) for own in np.tril_indices(nodes.shape[1]))
    return (np.maximum(first, second) * size + np.minimum(first, second)).ravel()
