"""The equations that a solver works on: the ensemble's, in coordinates x with u = offset + basis @ x.

For the full model x is the free nodes and the offset the Dirichlet data. For a reduced model the basis is a few
vectors and the offset any trajectory with that data. Either way Galerkin's equations for step s are

    (K + K_m + D_s) w = inertia @ x + loads[s] + profile[s] @ coupling_m.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.datum import centred
from lrns.assembly.ensemble import Ensemble
from lrns.errors import InputError
from lrns.linalg.compression.gram import dense
from lrns.linalg.kernels.products import Compressed, Strips, times_wide
from lrns.linalg.pattern import Pattern
from lrns.linalg.symbolic_factor import SymbolicFactor, elimination_order, restrict_pattern
from lrns.linalg.time_profiles import time_profile
from lrns.linalg.workers import Workers
from lrns.solvers.costs import Sizes, factorisations, flux_gain

ROUNDING = 1e-14
MAX_COVARIANCE = 2**26  # numbers in the covariances of a reduced model; beyond it each draw is lifted to the nodes


class Terms(NamedTuple):
    """The parts of the equations that are linear in a draw's matrix A_m. The last axis runs over draws or modes."""

    values: FloatArray  # (entries, .): K_m on the system's pattern
    coupling: FloatArray  # (r, n, .): -basis^T A_m shapes^T
    reaction: FloatArray  # (reactions, n, .): the quantities' reaction rows times A_m basis
    reaction_offset: FloatArray  # (levels, reactions, .): the same times A_m offset


@dataclass(frozen=True)
class System:
    """The time steps of all draws, projected on n coordinates: the free nodes, or the vectors of a reduced basis.

    Step s of draw m solves (K + K_m + D_s) w = inertia @ x + loads[s] + profile[s] @ coupling_m, and the time grid's
    rule makes the next x from w. All but K_m and coupling_m is shared by the draws; ``terms`` makes those two.
    ``matrix`` and ``inertia`` are those of the longest steps, and ``matrix_at`` and ``inertia_at`` give any other's.
    """

    ensemble: Ensemble
    basis: Any  # (N, n): sparse columns of the identity, or dense vectors orthonormal in the mass matrix
    offset: FloatArray  # (levels, N)
    pattern: Pattern
    places: IndexArray | None  # of the pattern's entries in the ensemble's; None if reduced
    matrix: FloatArray  # K on the pattern, (4.8) or (4.18)
    inertia: Compressed  # shift * G
    initial: FloatArray  # (n,)
    loads: FloatArray  # (steps, n)
    profile: FloatArray  # (steps, r), and
    shapes: FloatArray  # (r, N): their product is the offset as the steps see it
    drift: FloatArray | None  # (j, entries)
    modes: Terms | None  # of each mode, if the perturbation is linear

    @property
    def size(self) -> int:
        """The number n of coordinates."""
        return self.pattern.size

    @property
    def is_reduced(self) -> bool:
        """Whether the coordinates are those of a reduced basis, and not nodal values."""
        return self.places is None

    @cached_property
    def symbolic_factor(self) -> SymbolicFactor:
        """The structure of the LDL^T factor that the matrices of all draws share."""
        return SymbolicFactor(self.pattern)

    @cached_property
    def sizes(self) -> Sizes:
        """The counts from which the cost of this system is estimated."""
        ensemble, entries = self.ensemble, len(self.pattern)
        return Sizes(
            nodes=ensemble.size,
            entries=len(ensemble.pattern),
            unknowns=self.size,
            free_entries=entries,
            factor_entries=entries if self.is_reduced else self.symbolic_factor.entries,
            factor_work=self.size**3 / 6 if self.is_reduced else self.symbolic_factor.work,
            steps=ensemble.grid.steps,
            factorisations=factorisations(ensemble),
            terms=ensemble.perturbation.terms,
            is_linear=ensemble.perturbation.modes is not None,
            flux_gain=flux_gain(ensemble),
            lengths=ensemble.grid.length_count,
        )

    @cached_property
    def reacting(self) -> IndexArray:
        """The numbers of the outputs' functionals that depend on A_m, which are those of fluxes at fixed nodes."""
        quantities = self.ensemble.quantities
        return np.zeros(0, int) if quantities is None else np.unique(quantities.reaction.nonzero()[0])

    @cached_property
    def mass(self) -> FloatArray:
        """The values of the mass matrix G on the pattern."""
        return _mass(self.ensemble, self.pattern, self.places)

    def matrix_at(self, shift: float) -> FloatArray:
        """The values of K for the steps that have this shift."""
        more = shift - self.ensemble.grid.shift
        return self.matrix + more * self.mass if more else self.matrix

    def inertia_at(self, shift: float) -> Compressed:
        """The inertia of the steps that have this shift."""
        least = self.ensemble.grid.shift
        return self.inertia if shift == least else self.inertia._replace(values=self.inertia.values * (shift / least))

    def restrict(self, values: FloatArray) -> FloatArray:
        """Project a matrix on the ensemble's pattern, giving the values of basis^T A basis on this one."""
        return _restrict(self.ensemble, self.basis, self.places, values)

    def lift(self, states: FloatArray, levels: IndexArray | slice) -> FloatArray:
        """Turn coordinates x into values u at all nodes, with a row for each of the levels."""
        return self.offset[levels] + (self.basis @ states.T).T

    def terms(self, draws: FloatArray) -> Terms:
        """Make the terms of a block of draws (W, terms).

        If the perturbation is linear they are sums of stored modes, so a reduced system does no work on the mesh.
        """
        if self.modes is None:
            return self._derive(self.ensemble.perturbation.values(draws), Workers())
        flat = self._mode_strips.times(np.ascontiguousarray(draws.T))
        parts, at = [], 0
        for part in self.modes:
            shape = part.shape[:-1]
            size = prod(shape)
            parts.append(flat[at : at + size].reshape(*shape, len(draws)))
            at += size
        return Terms(*parts)

    def leading(self, rank: int) -> "System":
        """Cut a reduced system down to its first ``rank`` basis vectors."""
        pattern, modes = Pattern.dense(rank), self.modes
        entries = len(pattern)
        if modes is not None:
            modes = Terms(modes.values[:entries], modes.coupling[:, :rank], modes.reaction[:, :rank], modes[3])
        return replace(
            self,
            basis=np.ascontiguousarray(self.basis[:, :rank]),
            pattern=pattern,
            matrix=self.matrix[:entries],
            inertia=Compressed.of(self.ensemble.grid.shift * sp.eye_array(rank)),
            initial=self.initial[:rank],
            loads=np.ascontiguousarray(self.loads[:, :rank]),
            drift=None if self.drift is None else self.drift[:, :entries],
            modes=modes,
        )

    @cached_property
    def _mode_strips(self) -> Strips:
        assert self.modes is not None
        rows = [part.reshape(prod(part.shape[:-1]), part.shape[-1]) for part in self.modes]
        return Strips.of(np.concatenate(rows) if any(map(len, rows[1:])) else rows[0])

    def _derive(self, matrices: FloatArray, workers: Workers) -> Terms:
        count, reactions = len(matrices), len(self.reacting)
        terms = Terms(
            np.empty((len(self.pattern), count)),
            np.empty((len(self.shapes), self.size, count)),
            np.empty((reactions, self.size, count)),
            np.empty((len(self.offset), reactions, count)),
        )

        def derive(m: int) -> None:
            terms.values[:, m] = self.restrict(matrices[m])
            if len(self.shapes) or reactions:
                matrix = self.ensemble.pattern.matrix(matrices[m])
                terms.coupling[..., m] = -(self.basis.T @ (matrix @ self.shapes.T)).T
            if reactions:
                assert self.ensemble.quantities is not None
                rows = sp.csr_array(self.ensemble.quantities.reaction)[self.reacting] @ matrix
                terms.reaction[..., m] = dense(rows @ self.basis)
                terms.reaction_offset[..., m] = (rows @ self.offset.T).T

        list(workers.map(derive, range(count)))
        return terms


def full_system(ensemble: Ensemble, workers: Workers) -> System:
    """Make the system on the free nodes, in the order of elimination, with the Dirichlet data as its offset.

    Its unknown is the solution less the datum, which is ``system.ensemble.datum``.
    """
    if len(ensemble.free) == 0:
        raise InputError("boundary", "every node has a Dirichlet value, so nothing is left to solve; refine the mesh")
    ensemble = centred(ensemble)
    nodes = elimination_order(ensemble.pattern, ensemble.free)
    pattern, places = restrict_pattern(ensemble.pattern, nodes)
    basis = sp.csr_array(sp.eye_array(ensemble.size, format="csc")[:, nodes])
    offset = np.zeros((len(ensemble.grid.levels), ensemble.size))
    offset[:, ensemble.fixed] = ensemble.boundary

    profile, sizes, at_fixed = np.linalg.svd(ensemble.grid.blend(offset[:, ensemble.fixed]), full_matrices=False)
    rank = np.count_nonzero(sizes > ROUNDING * sizes.max(initial=0.0))
    shapes = np.zeros((rank, ensemble.size))
    shapes[:, ensemble.fixed] = sizes[:rank, None] * at_fixed[:rank]

    inertia = sp.csr_array(pattern.matrix(ensemble.grid.shift * _mass(ensemble, pattern, places)), copy=True)
    inertia.eliminate_zeros()
    initial = ensemble.initial[nodes]
    return _system(ensemble, basis, offset, pattern, places, inertia, initial, profile[:, :rank], shapes, workers)


def reduced_system(
    ensemble: Ensemble, basis: FloatArray, offset: FloatArray, accuracy: float, workers: Workers
) -> System:
    """Galerkin projection on ``basis``: (N, k), orthonormal in the mass matrix and zero at the fixed nodes.

    ``offset`` has the problem's initial and boundary values. Where A_m acts on it, it is kept to the relative
    ``accuracy`` in the energy norm, as a short sum of products of a time profile and a shape.
    """
    rank, seen = basis.shape[1], ensemble.grid.blend(offset)
    profile = time_profile(seen, lambda rows: times_wide(ensemble.stiffness, rows.T).T, accuracy)
    inertia = ensemble.grid.shift * sp.eye_array(rank)
    pattern, basis = Pattern.dense(rank), np.ascontiguousarray(basis)
    return _system(ensemble, basis, offset, pattern, None, inertia, np.zeros(rank), profile, profile.T @ seen, workers)


def _mass(ensemble: Ensemble, pattern: Pattern, places: IndexArray | None) -> FloatArray:
    on_diagonal = pattern.rows == pattern.columns
    if places is None:
        return on_diagonal.astype(float)
    # Quadratic triangles have many mass entries that are zero but for rounding; skipping them saves a fifth.
    mass = ensemble.pattern.values(ensemble.mass)[places]
    diagonal = mass[on_diagonal]
    mass[mass**2 < ROUNDING**2 * diagonal[pattern.rows] * diagonal[pattern.columns]] = 0
    return mass


def _restrict(ensemble: Ensemble, basis: Any, places: IndexArray | None, values: FloatArray) -> FloatArray:
    if places is not None:
        return values[places]
    return (basis.T @ times_wide(ensemble.pattern.matrix(values), basis))[np.tril_indices(basis.shape[1])]


def _system(
    ensemble: Ensemble,
    basis: FloatArray | SparseMatrix,
    offset: FloatArray,
    pattern: Pattern,
    places: IndexArray | None,
    inertia: SparseMatrix,
    initial: FloatArray,
    profile: FloatArray,
    shapes: FloatArray,
    workers: Workers,
) -> System:
    grid, drift = ensemble.grid, None
    loads = grid.blend(ensemble.loads).T
    if offset.any():
        seen = grid.blend(offset).T
        rates = (np.diff(offset, axis=0) * (grid.shifts * grid.theta)[:, None]).T
        loads = loads - times_wide(ensemble.stiffness, seen) - times_wide(ensemble.mass, rates)
        if ensemble.drift is not None:
            for weights, values in zip(grid.blend(ensemble.drift.profile).T, ensemble.drift.values, strict=True):
                loads -= ensemble.pattern.matrix(values) @ seen * weights
    if ensemble.drift is not None:
        drift = np.array([_restrict(ensemble, basis, places, values) for values in ensemble.drift.values])
    matrix = _restrict(ensemble, basis, places, ensemble.pattern.values(ensemble.stiffness)) + pattern.values(inertia)
    loads = np.ascontiguousarray((basis.T @ loads).T)
    system = System(
        ensemble,
        basis,
        offset,
        pattern,
        places,
        matrix,
        Compressed.of(inertia),
        initial,
        loads,
        profile,
        shapes,
        drift,
        None,
    )
    modes = ensemble.perturbation.modes
    return system if modes is None else replace(system, modes=system._derive(modes, workers))
