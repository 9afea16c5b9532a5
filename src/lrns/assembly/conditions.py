"""This module evaluates a problem's boundary conditions on its mesh.

A Dirichlet condition fixes the values at nodes. A flux or Robin condition holds on facets, and has the form

    a du/dn = inflow - h u

with the coefficient a, the outward normal n and the transfer coefficient h, which is zero for a flux.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.integrands import Integrand, changes_in_time, missed_by_nodes
from lrns.assembly.levels import Schedule
from lrns.assembly.limits import require_room
from lrns.assembly.sharp_changes import Changes
from lrns.assembly.space import Space, varies_in_time
from lrns.assembly.timegrid import TimeGrid
from lrns.errors import InputError
from lrns.mesh.geometry import Part, format_point
from lrns.mesh.quadrature import Quadrature
from lrns.problem.expressions import evaluate
from lrns.problem.models import Boundary, Tag

DRIFT_TOLERANCE = 1e-13  # singular values of h(x, t) below this share of the largest are dropped


@dataclass(frozen=True)
class Conditions:
    """Conditions are the boundary data of a problem, as values at its nodes, facets and time levels.

    On the facets of ``surface``, the Robin coefficient at level s is

        h(t_s) = transfer + sum over j of profile[s, j] * changes[j].
    """

    fixed: IndexArray  # Dirichlet nodes, ascending
    values: FloatArray  # (levels, fixed)
    fixed_facets: IndexArray  # those with a Dirichlet condition
    facets: IndexArray  # those with a flux or Robin condition
    surface: Quadrature  # on them
    inflow: FloatArray  # (levels or 1, facets, points): the flux, or h * ambient
    transfer: FloatArray  # (facets, points): the largest h over time
    profile: FloatArray  # (levels, j)
    changes: FloatArray  # (j, facets, points)
    notes: tuple[str, ...]
    given_flux: FloatArray | float = 0.0  # (levels or 1,): the integral of the inflow over the facets with a flux
    is_lumped: bool = False

    def matrix(self, h: FloatArray) -> SparseMatrix:
        """Assemble the Robin term of a transfer coefficient. If it is lumped, each row's sum is on the diagonal."""
        return sp.diags_array(self.surface.load(h), format="csr") if self.is_lumped else self.surface.mass(h)


class BoundaryData:
    """These are the entries of a problem's ``boundary`` section on a space, before a time grid is chosen for them.

    Where entries share a facet or a Dirichlet node, the later one holds. ``times`` are those of the problem's steps,
    and ``changes`` tells in which of them any entry changes sharply.
    """

    def __init__(self, space: Space, entries: list[Boundary], times: FloatArray) -> None:
        self.space, self.entries = space, entries
        self.parts, notes = _claim(space, entries)
        self.notes = list(notes)
        self.held: dict[int, tuple[IndexArray, Changes]] = {}  # each Dirichlet entry's nodes and changes
        self.fluxes: dict[int, Integrand] = {}
        self.robins: dict[int, tuple[Integrand, Integrand]] = {}  # h and the ambient value
        for i, (entry, part) in enumerate(zip(entries, self.parts, strict=True)):
            key, surface = f"boundary[{i}]", space.surface(part.facets)
            if entry.dirichlet is not None:
                nodes, key = space.numbering.of_boundary(part), f"{key}.dirichlet"
                self.held[i] = nodes, changes_in_time(entry.dirichlet, space.points[nodes].T, times)
                self.notes += missed_by_nodes(entry.dirichlet, key, surface, times[-1])
                continue
            if entry.robin is None:
                self.fluxes[i] = Integrand(entry.flux, f"{key}.flux", surface, times)
            else:
                h = Integrand(entry.robin.h, f"{key}.robin.h", surface, times)
                self.robins[i] = h, Integrand(entry.robin.ambient, f"{key}.robin.ambient", surface, times)
            self.notes += _interface_notes(space, entry, part, key)
        self.integrands = [*self.fluxes.values(), *(each for pair in self.robins.values() for each in pair)]
        self.changes = Changes.of_all([*(own for _, own in self.held.values()), *(f.changes for f in self.integrands)])

    def conditions(self, schedule: Schedule) -> Conditions:
        """Evaluate the entries at the levels of a schedule."""
        space, levels = self.space, schedule.grid.levels
        fixed = np.unique(_joined([nodes for nodes, _ in self.held.values()]))
        if len(fixed) == len(space.points):
            raise InputError("boundary", "every node is fixed, which leaves nothing to solve. Use a finer mesh.")
        values = np.zeros((len(levels), len(fixed)))
        for i, (nodes, own) in self.held.items():
            value, key = self.entries[i].dirichlet, f"boundary[{i}].dirichlet"
            at = partial(evaluate, value, space.points[nodes].T, key=key)
            data = schedule.fixed_values(at, own, key) if varies_in_time(value) else at(0.0)
            values[:, np.searchsorted(fixed, nodes)] = data

        natural = {i: self._exchange(i, schedule) for i in sorted([*self.fluxes, *self.robins])}
        facets = _joined([self.parts[i].facets for i in natural])
        surface = space.surface(facets)
        inflow, h = (_side_by_side([pair[k] for pair in natural.values()], surface) for k in range(2))
        transfer = h.max(axis=0)
        profile, changes = np.zeros((len(levels), 0)), np.zeros((0, *transfer.shape))
        if (h != transfer).any():
            left, singular, right = np.linalg.svd((h - transfer).reshape(len(levels), -1), full_matrices=False)
            kept = singular > DRIFT_TOLERANCE * singular[0]
            profile, changes = left[:, kept], (singular[kept, None] * right[kept]).reshape(-1, *transfer.shape)
        fixed_facets = _joined([self.parts[i].facets for i in self.held])
        notes = (*self.notes, *(note for each in self.integrands for note in each.notes()))
        notes += tuple(note for flux in self.fluxes.values() for note in flux.idle_notes())
        given = sum((np.tensordot(natural[i][0], flux.rule.weights, 2) for i, flux in self.fluxes.items()), 0.0)
        return Conditions(
            fixed, values, fixed_facets, facets, surface, inflow, transfer, profile, changes, notes, given
        )

    def _exchange(self, i: int, schedule: Schedule) -> tuple[FloatArray, FloatArray]:
        """Evaluate the inflow and the h of a flux or Robin entry, with a row per level, or one row if constant."""
        parts = [self.fluxes[i]] if i in self.fluxes else self.robins[i]
        at = parts[0] if i in self.fluxes else partial(parts[0].with_ambient, parts[1])
        if any(part.varies for part in parts):
            size = len(schedule.grid.levels) * parts[0].rule.weights.size
            require_room(size, parts[0].key, "its values at all steps", "Use fewer steps or a coarser mesh.")
            steps = _joined([schedule.averaged_steps(part, part.changes, part.key) for part in parts])
            values = schedule.loads(at, Changes.of_all(part.changes for part in parts), np.unique(steps))
        else:
            values = at(0.0)[None]
        if i in self.fluxes:
            return values, np.zeros_like(values[:1])
        if parts[0].negative:
            raise InputError(parts[0].key, f"it is {parts[0].negative}. Make it zero or positive everywhere.")
        return values[:, 0], values[: None if parts[0].varies else 1, 1].clip(0)


def impose(space: Space, entries: list[Boundary], levels: FloatArray) -> Conditions:
    """Evaluate the entries of a problem's ``boundary`` section on a space, at exactly the given time levels."""
    schedule = Schedule(replace(TimeGrid.steady(), levels=levels), is_damped=False, notes=[])
    return BoundaryData(space, entries, levels[:1]).conditions(schedule)


def require_regular(space: Space, conditions: Conditions) -> None:
    """Raise an InputError if the conditions leave a steady problem singular.

    It needs a fixed node, or a Robin facet with h > 0, in each connected piece of the mesh.
    """
    piece = space.numbering.pieces()
    exchanges = (conditions.transfer > 0).any(axis=1) & ~np.isin(conditions.facets, space.geometry.axis)
    anchors = np.append(conditions.fixed, conditions.surface.cells[exchanges])
    if len(loose := np.flatnonzero(~np.isin(piece, piece[anchors]))):
        where = f" on the separate piece of the mesh that holds {format_point(space.points[loose[0]])}"
        raise InputError(
            "boundary",
            f"the steady problem is singular: any constant can be added to the solution{where if piece.any() else ''}. "
            "Give it a `dirichlet` condition or a `robin` one with h > 0, or add `time`.",
        )


def _claim(space: Space, entries: list[Boundary]) -> tuple[list[Part], tuple[str, ...]]:
    """Find each entry's part of the boundary, less the facets that later entries take. Note any that loses all."""
    parts = [space.geometry.boundary(entry.where, f"boundary[{i}].where") for i, entry in enumerate(entries)]
    notes = []
    for i, (entry, part) in enumerate(zip(entries, parts, strict=True)):
        for tag in entry.where if isinstance(entry.where, list | tuple) else [entry.where]:
            _require_support(space, tag, entry.dirichlet is None, f"boundary[{i}].where")
        taken = np.isin(part.facets, _joined([later.facets for later in parts[i + 1 :]]))
        if taken.any():
            released = space.numbering.of_facets(part.facets[taken])  # a node set lets go of their nodes too
            lost = space.numbering.in_mesh(released)
            parts[i] = Part(facets=part.facets[~taken], edges=part.edges, nodes=np.setdiff1d(part.nodes, lost))
            if taken.all():
                notes.append(f"boundary[{i}] has no effect: later entries cover all of it, and conditions do not add.")
    return parts, tuple(notes)


def _require_support(space: Space, tag: Tag, needs_facets: bool, key: str) -> None:
    part = space.geometry.boundary(tag, key)
    if needs_facets and not len(part.facets):
        raise InputError(
            key, f"'{tag}' holds only points or edges, and a flux or Robin condition needs facets. Use `dirichlet`."
        )
    if not len(space.numbering.of_boundary(part)):
        raise InputError(key, f"'{tag}' holds no node of the solution. Embed its points in the mesh as cell corners.")


def _interface_notes(space: Space, entry: Boundary, part: Part, key: str) -> list[str]:
    """Warn of a flux or Robin condition on facets that have cells on both sides."""
    inner = np.setdiff1d(part.facets, space.geometry.outer)
    if not len(inner) or entry.flux == 0:
        return []
    place = format_point(space.points[space.numbering.of_facets(inner[:1])[0]].mean(axis=0))
    start = f"{key} lies on an interior interface, as at {place}, where the solution is continuous."
    if entry.robin is None:
        return [
            f"{start} There `flux` is a source on the interface, not a flow across it. Remove it unless that is meant."
        ]
    return [f"{start} There `robin` is a sink towards its ambient value, not a contact resistance. See `contacts`."]


def _side_by_side(blocks: list[FloatArray], surface: Quadrature) -> FloatArray:
    if not blocks:
        return np.zeros((1, *surface.weights.shape))
    rows = max(map(len, blocks))
    return np.concatenate([np.broadcast_to(block, (rows, *block.shape[1:])) for block in blocks], axis=1)


def _joined(indices: list[IndexArray]) -> IndexArray:
    return np.concatenate([np.zeros(0, dtype=int), *indices])
