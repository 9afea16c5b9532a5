"""Proper orthogonal decomposition in the energy inner product, by the method of snapshots (Sirovich, 1987)."""

import numpy as np
import scipy.linalg

from lrns.arrays import FloatArray, SparseMatrix
from lrns.linalg.kernels.products import times_wide
from lrns.solvers.system import System

RESOLUTION = 1e-14  # eigenvalues below this share of the largest are rounding
DRIVEN_RESOLUTION = 1e-7  # likewise for singular values


def energy_matrix(system: System) -> SparseMatrix:
    """A + G / T on the free nodes: the mean operator, made definite also where the whole boundary is insulated."""
    ensemble = system.ensemble
    whole = (
        ensemble.stiffness if ensemble.grid.is_steady else ensemble.stiffness + ensemble.mass / ensemble.grid.levels[-1]
    )
    return (system.basis.T @ whole @ system.basis).tocsr()


class Snapshots:
    """A growing set of solution vectors on the free nodes of a full system, from which a basis is extracted.

    The basis starts with the rows of ``leading``, less those that the others span. If the Dirichlet values are
    random, vectors for the fixed nodes alone come before those, and the snapshots are split likewise.
    """

    def __init__(self, system: System, leading: FloatArray | None = None) -> None:
        self.system = system
        self.energy = energy_matrix(system)
        self.vectors = np.zeros((0, system.size))
        self.gram = np.zeros((0, 0))
        self.added = 0
        self.driven = np.zeros((0, len(system.driven)))  # the snapshots' driven coordinates, compressed
        self.leading: FloatArray = np.zeros((0, system.size))  # orthonormal in the energy
        for vector in () if leading is None else leading:
            new = self._beyond_leading(self._beyond_leading(vector))
            if (energy := new @ (self.energy @ new)) > RESOLUTION * (vector @ (self.energy @ vector)):
                self.leading = np.vstack([self.leading, new / np.sqrt(energy)])

    def add(self, vectors: FloatArray, keep: int) -> None:
        """Add rows. The old ones are first replaced by their ``keep`` leading modes if they are many more than that."""
        if len(self.vectors) > 1.5 * keep:
            energies, weights = self._modes(keep)
            self.vectors, self.gram = weights.T @ self.vectors, np.diag(energies)
        old, driven = len(self.vectors), self.system.driven
        if len(driven):
            sizes, shapes = np.linalg.svd(np.vstack([self.driven, vectors[:, driven]]), full_matrices=False)[1:]
            self.driven = (sizes[:, None] * shapes)[sizes > DRIVEN_RESOLUTION * sizes.max(initial=0.0)]
            vectors = vectors.copy()
            vectors[:, driven] = 0.0
        if len(self.leading):
            vectors = self._beyond_leading(self._beyond_leading(vectors))
        self.added += len(vectors)
        self.vectors = np.vstack([self.vectors, vectors])
        new = self.vectors @ times_wide(self.energy, vectors.T)
        self.gram = np.block([[self.gram, new[:old]], [new.T]])

    def basis(self, rank: int) -> FloatArray:
        """Extract at most ``rank`` basis vectors, as columns that are orthonormal in the mass matrix.

        After the leading vectors, the first j columns span the j modes that hold the most of the snapshots' energy.
        """
        system, rank = self.system, min(rank, self.system.size)
        for_fixed = np.zeros((system.size, min(len(self.driven), rank - 1)))
        for_fixed[system.driven] = (self.driven.T / np.linalg.norm(self.driven, axis=1))[:, : for_fixed.shape[1]]
        rank -= for_fixed.shape[1]
        energies, weights = self._modes(max(rank - len(self.leading), 0))
        modes = np.hstack([self.leading[:rank].T, self.vectors.T @ (weights / np.sqrt(energies))])
        if not modes.size:
            modes = np.ones((system.size, 1))
            modes[system.driven] = 0.0
        mass = system.basis.T @ system.ensemble.mass @ system.basis
        triangle, failed = scipy.linalg.lapack.dpotrf(modes.T @ times_wide(mass, modes), clean=True)
        rank = failed - 1 if failed else len(triangle)  # later modes are not independent in floating point
        modes = modes[:, :rank] @ scipy.linalg.lapack.dtrtri(triangle[:rank, :rank])[0]
        return np.hstack([for_fixed, modes]) if for_fixed.size else modes

    def _beyond_leading(self, vectors: FloatArray) -> FloatArray:
        """Remove the leading vectors' part. Doing so twice also removes the rounding of the first time."""
        return vectors - vectors @ (self.energy @ self.leading.T) @ self.leading

    def _modes(self, rank: int) -> tuple[FloatArray, FloatArray]:
        energies, weights = np.linalg.eigh(self.gram)
        kept = np.flatnonzero(energies > RESOLUTION * energies.max(initial=0.0))[::-1][:rank]
        return energies[kept], weights[:, kept]
