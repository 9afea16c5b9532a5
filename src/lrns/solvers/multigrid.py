"""A multigrid cycle for the mean matrix, on PyAMG's smoothed aggregation hierarchy, for blocks of vectors."""

import numpy as np
import pyamg
import scipy.sparse as sp

from lrns.arrays import FloatArray
from lrns.linalg.kernels.lanes import aligned, lanes_of
from lrns.linalg.kernels.products import Compressed, Strips, gauss_seidel, sparse_product
from lrns.solvers.system import System

COARSEST = 300


class Multigrid:
    """A preconditioner that applies one symmetric V-cycle, with one Gauss-Seidel sweep down and one up."""

    def __init__(self, system: System, shift: float | None = None) -> None:
        values = system.matrix if shift is None else system.matrix_at(shift)
        matrix = sp.csr_array(system.pattern.matrix(values), copy=True)
        if len(system.driven):  # or the aggregates would follow the ties, which are zero
            matrix.eliminate_zeros()
        # The default weight comes from a randomly started eigenvalue estimate, and would differ from run to run.
        smoothing = ("jacobi", {"weighting": "local"})
        *fine, coarsest = pyamg.smoothed_aggregation_solver(matrix, smooth=smoothing, max_coarse=COARSEST).levels
        self.levels = [
            (Compressed.of(level.A), level.A.diagonal(), Compressed.of(level.R), Compressed.of(level.P))
            for level in fine
        ]
        self.coarsest = Strips.of(np.linalg.pinv(coarsest.A.toarray(), hermitian=True))

    def __call__(self, load: FloatArray, depth: int = 0) -> FloatArray:
        if depth == len(self.levels):
            return self.coarsest.times(load)
        matrix, diagonal, restriction, prolongation = self.levels[depth]
        lanes = lanes_of(load)
        block, residual = aligned(*load.shape), aligned(*load.shape)
        block[:] = 0.0
        gauss_seidel(matrix, diagonal, load, block, False, lanes)
        sparse_product(matrix, block, -1.0, load, 1.0, residual, lanes)
        sparse_product(prolongation, self(restriction.times(residual), depth + 1), 1.0, block, 1.0, block, lanes)
        gauss_seidel(matrix, diagonal, load, block, True, lanes)
        return block
