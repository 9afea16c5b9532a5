"""A stiffness matrix is linear in its coefficient, so that map is prepared once and applied to many coefficients."""

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.linalg.pattern import Pattern
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.shapes import Shape

WORKSPACE = 2**24  # numbers in the temporary arrays of one batch
MAX_BATCH = 32


def products_per_cell(shape: Shape) -> int:
    """Count the numbers that a ``StiffnessMap`` stores per cell: one per pair of nodes and quadrature point."""
    return len(shape.nodes) * (len(shape.nodes) + 1) // 2 * len(shape.rule[1])


class StiffnessMap:
    """A stiffness map turns a coefficient a, given at the quadrature points, into its stiffness matrix.

        A_ij = sum over cells and quadrature points of w a grad phi_i . grad phi_j        (4.6)

    Here w is the quadrature weight and phi_i a basis function. Only the lower triangle is computed, as values on
    ``pattern``. The map keeps no state between calls and spends its time in BLAS and SciPy, so threads can share it.
    """

    def __init__(self, quadrature: Quadrature) -> None:
        cells, size = quadrature.cells, len(quadrature.points)
        first, second = np.tril_indices(cells.shape[1])
        keys = np.maximum(cells[:, first], cells[:, second]) * size + np.minimum(cells[:, first], cells[:, second])
        entries, places = np.unique(keys.ravel(), return_inverse=True)
        self.pattern = Pattern(size, (entries // size).astype(np.int32), (entries % size).astype(np.int32))
        self.batch = int(np.clip(WORKSPACE // keys.size, 1, MAX_BATCH))  # coefficients to pass at once
        self._scatter = sp.csc_array((np.ones(keys.size), places, np.arange(keys.size + 1)))

        reference = quadrature.shape.basis(quadrature.shape.rule[0])[1]
        self._products = np.empty((len(cells), len(first), len(reference)))
        step = max(1, 2**18 // products_per_cell(quadrature.shape))
        for start in range(0, len(cells), step):
            chunk = slice(start, start + step)
            gradients = np.linalg.inv(quadrature.jacobians(chunk)) @ reference
            pairs = (gradients.swapaxes(2, 3) @ gradients)[:, :, first, second]
            self._products[chunk] = (pairs * quadrature.weights[chunk, :, None]).swapaxes(1, 2)

    def __call__(self, coefficients: FloatArray) -> FloatArray:
        """Assemble the stiffness matrices of k coefficients at once.

        ``coefficients`` is (cells, points per cell, k), and the result is (k, entries).
        """
        local = self._products @ coefficients
        return (self._scatter @ local.reshape(-1, local.shape[2])).T
