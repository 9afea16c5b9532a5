"""The coordinates x in which a solver works: the solution at all nodes is u = offset + basis @ x."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.ensemble import Ensemble
from lrns.linalg.kernels.products import times_wide
from lrns.linalg.pattern import Pattern

LOCAL = 0.6  # a matrix with at most this share of the entries is projected on the nodes that it touches


@dataclass(frozen=True)
class Frame:
    """A frame holds n coordinates for the solutions of an ensemble: nodal values, or the weights of a few vectors.

    The offset has the nominal Dirichlet values. If those are random, some ``driven`` coordinates carry each draw's
    change of them. Their vectors are orthonormal and zero at the free nodes, and all others are zero at the fixed ones.
    """

    ensemble: Ensemble
    basis: Any  # (N, n): sparse columns of the identity, or dense vectors orthonormal in the mass matrix
    offset: FloatArray  # (levels, N)
    pattern: Pattern
    places: IndexArray | None  # of the pattern's entries in the ensemble's; None if reduced

    @property
    def size(self) -> int:
        """The number n of coordinates."""
        return self.pattern.size

    @property
    def is_reduced(self) -> bool:
        """Whether the coordinates are those of a reduced basis, and not nodal values."""
        return self.places is None

    @cached_property
    def first_level(self) -> int:
        """The first time level at which the draws differ. It is 1 unless they start from different states."""
        ensemble, variation = self.ensemble, self.ensemble.variation
        differs = ensemble.starts_steady or variation.initial is not None or variation.boundary is not None
        return 0 if differs and not ensemble.grid.is_steady else 1

    @cached_property
    def diagonal_places(self) -> IndexArray:
        """The places of the diagonal among the pattern's entries."""
        return np.flatnonzero(self.pattern.rows == self.pattern.columns)

    @cached_property
    def reacting(self) -> IndexArray:
        """The numbers of the outputs' functionals that depend on A_m, which are those of fluxes at fixed nodes."""
        quantities = self.ensemble.quantities
        return np.zeros(0, int) if quantities is None else np.unique(quantities.reaction.nonzero()[0])

    @cached_property
    def driven(self) -> IndexArray:
        """The coordinates that are not solved for, since random Dirichlet values prescribe them."""
        if self.ensemble.variation.boundary is None:
            return np.zeros(0, int)
        return np.flatnonzero(abs(self.basis[self.ensemble.fixed]).sum(axis=0))

    @cached_property
    def ties(self) -> IndexArray:
        """The entries that tie a driven coordinate to another. The matrices that are inverted lack them."""
        rows, columns, driven = self.pattern.rows, self.pattern.columns, self.driven
        return np.flatnonzero((np.isin(rows, driven) | np.isin(columns, driven)) & (rows != columns))

    @cached_property
    def driven_columns(self) -> tuple[IndexArray, IndexArray, IndexArray]:
        """The layout of the driven columns of a matrix on the pattern, in the form of ``Pattern.both_triangles``."""
        part = sp.csr_array(self.pattern.matrix(np.arange(1.0, len(self.pattern) + 1))[:, self.driven])
        return part.indptr.astype(np.int32), part.indices.astype(np.int32), part.data.astype(int) - 1

    def untied(self, values: FloatArray) -> FloatArray:
        """Set the ``ties`` to zero in a copy of a matrix's values, which may have a column for each draw."""
        if len(self.driven):
            values = values.copy()
            values[self.ties] = 0.0
        return values

    def restrict(self, values: FloatArray) -> FloatArray:
        """Project a matrix on the ensemble's pattern, giving the values of basis^T A basis on this one."""
        if self.places is not None:
            return values[self.places]
        matrix, basis = self.ensemble.pattern.matrix(values), self.basis
        if np.count_nonzero(values) <= LOCAL * len(values):  # as for one material or one face
            nodes = np.flatnonzero(abs(matrix) @ np.ones(len(basis)))
            matrix, basis = matrix[nodes][:, nodes], basis[nodes]
        return (basis.T @ times_wide(matrix, basis))[np.tril_indices(self.size)]

    def lift(self, states: FloatArray, levels: IndexArray | slice) -> FloatArray:
        """Turn coordinates x into values u at all nodes, with a row for each of the levels."""
        return self.offset[levels] + (self.basis @ states.T).T
