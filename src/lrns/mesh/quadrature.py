"""Integration over a set of cells or facets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix
from lrns.mesh.shapes import Shape


@dataclass(frozen=True)
class Quadrature:
    """A function is given by its values at the quadrature points, as an array (cells, points per cell)."""

    shape: Shape
    points: FloatArray  # (N, d) all nodes
    cells: FloatArray  # (cells, nodes per cell): cells or facets

    @cached_property
    def basis(self) -> FloatArray:
        """(points per cell, nodes per cell)."""
        return self.shape.basis(self.shape.rule[0])[0]

    @cached_property
    def x(self) -> FloatArray:
        """(d, cells, points per cell)."""
        return np.array([self.interpolate(coordinate) for coordinate in self.points.T])

    def jacobians(self, cells: slice = slice(None)) -> FloatArray:
        """(cells, points, reference axis, d); at one point per cell if the map is affine."""
        gradients = self.shape.basis(self.shape.rule[0])[1]
        if self.shape.is_simplex and self.shape.order == 1:
            gradients = gradients[:1]
        corners = self.points[self.cells[cells]]
        return gradients @ (corners - corners[:, :1])[:, None]

    @cached_property
    def weights(self) -> FloatArray:
        jacobians = self.jacobians()
        if self.shape.dimension == self.points.shape[1]:
            return np.abs(np.linalg.det(jacobians)) * self.shape.rule[1]
        return np.sqrt(np.linalg.det(jacobians @ jacobians.swapaxes(2, 3))) * self.shape.rule[1]

    def interpolate(self, nodal: FloatArray) -> FloatArray:
        return nodal[self.cells] @ self.basis.T

    def load(self, values: FloatArray | float) -> FloatArray:
        """(N,): the integral of f phi_i."""
        local = (values * self.weights) @ self.basis
        return np.bincount(self.cells.ravel(), local.ravel(), len(self.points)).astype(float)

    def mass(self, values: FloatArray | float) -> SparseMatrix:
        """(N, N): the integral of f phi_i phi_j."""
        count = self.cells.shape[1]
        local = (values * self.weights) @ (self.basis[:, :, None] * self.basis[:, None, :]).reshape(-1, count**2)
        cells = self.cells.astype(np.int32)
        places = np.repeat(cells, count, axis=1).ravel(), np.tile(cells, count).ravel()
        return sp.csr_array((local.ravel(), places), shape=(len(self.points),) * 2)
