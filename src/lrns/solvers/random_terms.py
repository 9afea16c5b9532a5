"""The random parts of the equations, projected on a system's coordinates.

Each is ``features(draw) @ modes`` if it separates. The modes are projected once, so that a reduced system does no work
on the mesh for a draw. What does not separate is assembled and projected for each draw.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.parametric import Parametric, Timed
from lrns.linalg.compression.gram import dense
from lrns.linalg.kernels.products import Strips
from lrns.linalg.workers import Workers
from lrns.solvers.frame import Frame

Compress: TypeAlias = Callable[[FloatArray, SparseMatrix], tuple[FloatArray, FloatArray]]
"""Writes rows of nodal values as a profile times a few shapes, accurately in the norm of the given matrix."""


class Terms(NamedTuple):
    """The parts of the equations that are linear in a draw's matrix A_m. The last axis runs over draws or modes."""

    values: FloatArray  # (entries, .): K_m on the system's pattern
    coupling: FloatArray  # (r, n, .): -basis^T A_m shapes^T
    reaction: FloatArray  # (reactions, n, .): the quantities' reaction rows times A_m basis
    reaction_offset: FloatArray  # (levels, reactions, .): the same times A_m offset

    def leading(self, rank: int) -> "Terms":
        """Cut the terms of a reduced system down to its first ``rank`` basis vectors."""
        entries = rank * (rank + 1) // 2
        return Terms(self.values[:entries], self.coupling[:, :rank], self.reaction[:, :rank], self.reaction_offset)


def derive(frame: Frame, matrices: FloatArray, shapes: FloatArray, reacting: IndexArray, workers: Workers) -> Terms:
    """Make the terms of matrices on the ensemble's pattern, a row each, with the reactions of these functionals."""
    ensemble, count, reactions = frame.ensemble, len(matrices), len(reacting)
    terms = Terms(
        np.empty((len(frame.pattern), count)),
        np.empty((len(shapes), frame.size, count)),
        np.empty((reactions, frame.size, count)),
        np.empty((len(frame.offset), reactions, count)),
    )

    def fill(m: int) -> None:
        terms.values[:, m] = frame.restrict(matrices[m])
        if len(shapes) or reactions:
            matrix = ensemble.pattern.matrix(matrices[m])
            terms.coupling[..., m] = -(frame.basis.T @ (matrix @ shapes.T)).T
        if reactions:
            assert ensemble.quantities is not None
            rows = sp.csr_array(ensemble.quantities.reaction)[reacting] @ matrix
            terms.reaction[..., m] = dense(rows @ frame.basis)
            terms.reaction_offset[..., m] = (rows @ frame.offset.T).T

    list(workers.map(fill, range(count)))
    return terms


class NodalMaps(NamedTuple):
    """These sparse matrices do the work of ``derive`` for all lanes at once, if the coordinates are nodal values."""

    coupling: list[SparseMatrix]  # for each shape, from the entries of A_m to the coordinates
    reactions: list[tuple[IndexArray, SparseMatrix, SparseMatrix]]  # the nodes of a row times A_m, and maps to and from

    @classmethod
    def of(cls, frame: Frame, shapes: FloatArray, reacting: IndexArray) -> "NodalMaps":
        """Prepare for matrices that act on these shapes, with the reactions of these functionals."""
        pattern, quantities, basis = frame.ensemble.pattern, frame.ensemble.quantities, sp.csr_array(frame.basis)
        starts, columns, places = pattern.both_triangles

        def times(vector: FloatArray) -> SparseMatrix:
            matrix = sp.csr_array((vector[columns], places, starts), (pattern.size, len(pattern)), copy=True)
            matrix.eliminate_zeros()
            return matrix

        reactions: list[tuple[IndexArray, SparseMatrix, SparseMatrix]] = []
        for row in reacting:
            assert quantities is not None
            product = times(dense(sp.csr_array(quantities.reaction)[[row]])[0])
            nodes = np.flatnonzero(np.diff(product.indptr))
            reactions.append((nodes, product[nodes], sp.csr_array(basis[nodes].T)))
        return cls([sp.csr_array(-basis.T @ times(shape)) for shape in shapes], reactions)

    def terms(self, frame: Frame, lanes: FloatArray) -> Terms:
        """Make the terms of matrices on the ensemble's pattern, a column each."""
        assert frame.places is not None
        count = lanes.shape[1]
        terms = Terms(
            np.take(lanes, frame.places, axis=0),
            np.empty((len(self.coupling), frame.size, count)),
            np.empty((len(self.reactions), frame.size, count)),
            np.empty((len(frame.offset), len(self.reactions), count)),
        )
        for coupling, matrix in zip(terms.coupling, self.coupling, strict=True):
            coupling[:] = matrix @ lanes
        for index, (nodes, product, spread) in enumerate(self.reactions):
            row = product @ lanes
            terms.reaction[index], terms.reaction_offset[:, index] = spread @ row, frame.offset[:, nodes] @ row
        return terms


@dataclass(frozen=True)
class RandomMatrix:
    """A draw's change of one matrix, and the load that the change makes by acting on the offset.

    ``profile @ shapes`` is what the matrix acts on in each step: the offset for a stiffness, and its rate for a mass.
    """

    change: Parametric
    profile: FloatArray  # (steps, r), with one more row for a steady start
    shapes: FloatArray  # (r, N)
    reacting: IndexArray  # the functionals whose reactions are wanted
    modes: Terms | None = None  # of each mode, if the change separates
    _maps: list[NodalMaps] = field(default_factory=list, init=False)  # made on first use

    def projected(self, frame: Frame, workers: Workers) -> "RandomMatrix":
        """Project the modes, if the change separates."""
        if self.change.rest is not None:
            return self
        return replace(self, modes=derive(frame, self.change.modes, self.shapes, self.reacting, workers))

    def leading(self, rank: int) -> "RandomMatrix":
        """Cut a reduced matrix down to the first ``rank`` basis vectors."""
        return self if self.modes is None else replace(self, modes=self.modes.leading(rank))

    def terms(self, frame: Frame, draws: FloatArray) -> Terms:
        """Make the terms of a block of draws (W, terms)."""
        if self.modes is None and not frame.is_reduced:
            if not self._maps:
                self._maps.append(NodalMaps.of(frame, self.shapes, self.reacting))
            return self._maps[0].terms(frame, np.ascontiguousarray(self.change.values(draws).T))
        if self.modes is None:
            return derive(frame, self.change.values(draws), self.shapes, self.reacting, Workers())
        flat = self._strips.times(np.ascontiguousarray(self.change.features(draws).T))
        parts, at = [], 0
        for part in self.modes:
            shape = part.shape[:-1]
            size = prod(shape)
            parts.append(flat[at : at + size].reshape(*shape, len(draws)))
            at += size
        return Terms(*parts)

    @cached_property
    def _strips(self) -> Strips:
        assert self.modes is not None
        rows = [part.reshape(prod(part.shape[:-1]), part.shape[-1]) for part in self.modes]
        return Strips.of(np.concatenate(rows) if any(map(len, rows[1:])) else rows[0])


class Driving(NamedTuple):
    """Random Dirichlet values, and the nominal matrices through whose ties they load the other coordinates."""

    values: Timed  # of the driven coordinates
    stiffness: FloatArray  # (entries,)
    mass: FloatArray


@dataclass(frozen=True)
class OtherTerms:
    """The ensemble's ``variation``, which is all that a draw changes beside A_m, on a system's coordinates.

    After a reduced system is cut down its vectors are longer than it, and only their first entries count.
    """

    mass: RandomMatrix | None = None
    drift: tuple[RandomMatrix, ...] = ()  # the parts of D_m, whose profiles hold their weights too
    loads: Timed | None = None
    driving: Driving | None = None
    initial: Parametric | None = None

    @classmethod
    def of(cls, frame: Frame, stiffness: RandomMatrix, compress: Compress, workers: Workers) -> "OtherTerms":
        """Project the variation of a frame's ensemble. The parts of D_m act on the same shapes as ``stiffness``."""
        ensemble, basis, none = frame.ensemble, frame.basis, np.zeros(0, int)
        grid, variation = ensemble.grid, ensemble.variation
        mass = driving = initial = None
        if variation.mass is not None and not grid.is_steady:
            # The offset is compressed and not its rate, whose first steps would outweigh all the others.
            profile, shapes = compress(frame.offset - frame.offset[0], ensemble.mass)
            rates = np.diff(profile, axis=0, append=profile[-1:]) * np.append(grid.shifts * grid.theta, 0.0)[:, None]
            mass = RandomMatrix(variation.mass, rates[: len(stiffness.profile)], shapes, none).projected(frame, workers)
        drift = []
        if variation.drift is not None:
            for weights, part in zip(as_seen(frame, variation.drift.profile).T, variation.drift.parts, strict=True):
                own = RandomMatrix(part, weights[:, None] * stiffness.profile, stiffness.shapes, none)
                drift.append(own.projected(frame, workers))
        if variation.boundary is not None and len(frame.driven):
            nominal = (frame.restrict(ensemble.pattern.values(each)) for each in (ensemble.stiffness, ensemble.mass))
            driving = Driving(mapped_in_time(variation.boundary, basis[ensemble.fixed][:, frame.driven]), *nominal)
        if variation.initial is not None and not ensemble.starts_steady:
            is_free = sp.diags_array(np.isin(np.arange(ensemble.size), ensemble.free).astype(float))
            initial = mapped(variation.initial, is_free @ (ensemble.mass @ basis if frame.is_reduced else basis))
        return cls(mass, tuple(drift), variation.loads and mapped_in_time(variation.loads, basis), driving, initial)

    def leading(self, rank: int) -> "OtherTerms":
        """Cut the matrices down to the first ``rank`` basis vectors."""
        drift = tuple(part.leading(rank) for part in self.drift)
        return replace(self, mass=self.mass and self.mass.leading(rank), drift=drift)


def as_seen(frame: Frame, values: FloatArray) -> FloatArray:
    """Average values at the levels into what each step sees. A steady start adds a last row, which sees level 0."""
    blended = frame.ensemble.grid.blend(values)
    return np.vstack([blended, values[:1]]) if frame.ensemble.starts_steady else blended


def mapped(term: Parametric, matrix: FloatArray | SparseMatrix) -> Parametric:
    """Return the term whose vectors are this one's times a (size, new size) matrix."""
    rest = term.rest
    return Parametric(term.modes @ matrix, term.factors, None if rest is None else lambda draws: rest(draws) @ matrix)


def mapped_in_time(term: Timed, matrix: FloatArray | SparseMatrix) -> Timed:
    """The same for a term that changes in time. The result serves to be evaluated, and not to be added to another."""
    parts, rest = tuple(mapped(part, matrix) for part in term.parts), term.rest

    def mapped_rest(draws: FloatArray, levels: IndexArray) -> FloatArray:
        assert rest is not None
        return (rest(draws, levels).reshape(-1, term.size) @ matrix).reshape(len(levels), len(draws), -1)

    return Timed(matrix.shape[1], term.profile, parts, None if rest is None else mapped_rest, ())
