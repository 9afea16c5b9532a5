"""Integration over a set of cells or facets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.mesh.shapes import Shape

LEAST_RADIUS = 1e-100  # stands for 0, so that ratios of weights on the axis are defined


@dataclass(frozen=True)
class Quadrature:
    """A Gauss rule on each of a set of cells or facets, with the finite element basis phi_i at its points.

    A function f to be integrated is given by its values at the quadrature points, as an array (cells, points per
    cell), or as one number. If the rule ``is_axisymmetric``, x is the radius r and each weight has the factor 2 pi r,
    so that integrals cover the whole body of revolution.
    """

    shape: Shape
    points: FloatArray  # (N, d) all nodes
    cells: IndexArray  # (cells, nodes per cell): cells or facets
    is_axisymmetric: bool = False

    @cached_property
    def basis(self) -> FloatArray:
        """The value of each of a cell's basis functions at each quadrature point, (points per cell, nodes per cell)."""
        return self.shape.basis(self.shape.rule[0])[0]

    @cached_property
    def x(self) -> FloatArray:
        """The coordinates of the quadrature points, (dimension, cells, points per cell)."""
        return np.array([self.interpolate(coordinate) for coordinate in self.points.T])

    def jacobians(self, cells: slice = slice(None)) -> FloatArray:
        """Return the derivatives of the map from the reference cell, (cells, points, reference axis, dimension).

        If the map is affine they are constant in a cell, and are given at one point only.
        """
        gradients = self.shape.basis(self.shape.rule[0])[1]
        if self.shape.is_simplex and self.shape.order == 1:
            gradients = gradients[:1]
        corners = self.points[self.cells[cells]]
        return gradients @ (corners - corners[:, :1])[:, None]

    @cached_property
    def weights(self) -> FloatArray:
        """The length, area or volume that each quadrature point stands for, (cells, points per cell)."""
        jacobians = self.jacobians()
        if self.shape.dimension == self.points.shape[1]:
            sizes = np.abs(np.linalg.det(jacobians))
        else:
            sizes = np.sqrt(np.linalg.det(jacobians @ jacobians.swapaxes(2, 3)))
        if self.is_axisymmetric:
            sizes = sizes * 2 * np.pi * self.x[0].clip(LEAST_RADIUS)
        return sizes * self.shape.rule[1]

    def interpolate(self, nodal: FloatArray) -> FloatArray:
        """Return the values at the quadrature points of the field with these nodal values."""
        return nodal[self.cells] @ self.basis.T

    def load(self, values: FloatArray | float) -> FloatArray:
        """Return the load vector of a function f: for each node i, the integral of f phi_i."""
        local = (values * self.weights) @ self.basis
        return np.bincount(self.cells.ravel(), local.ravel(), len(self.points)).astype(float)

    def mass(self, values: FloatArray | float) -> SparseMatrix:
        """Return the mass matrix weighted by a function f: for nodes i and j, the integral of f phi_i phi_j."""
        count = self.cells.shape[1]
        local = (values * self.weights) @ (self.basis[:, :, None] * self.basis[:, None, :]).reshape(-1, count**2)
        cells = self.cells.astype(np.int32)
        places = np.repeat(cells, count, axis=1).ravel(), np.tile(cells, count).ravel()
        return sp.csr_array((local.ravel(), places), shape=(len(self.points),) * 2)
