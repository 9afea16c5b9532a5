"""This module evaluates a problem's boundary conditions on its mesh.

A Dirichlet condition fixes the values at nodes. A flux or Robin condition holds on facets, and has the form

    a du/dn = inflow - h u

with the coefficient a, the outward normal n and the transfer coefficient h, which is zero for a flux. All values
here are those of the nominal draw. Radiation is not linear, so only its facets and data are collected.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.claims import claimed, interface_notes, joined
from lrns.assembly.forms import load_form
from lrns.assembly.integrands import Integrand, missed_by_nodes
from lrns.assembly.levels import Function, Schedule
from lrns.assembly.limits import require_room
from lrns.assembly.nominal import Nominal
from lrns.assembly.sharp_changes import Changes
from lrns.assembly.signals import tabulated
from lrns.assembly.sites import Timing
from lrns.assembly.space import Space, varies_in_time
from lrns.assembly.timegrid import TimeGrid
from lrns.errors import InputError
from lrns.mesh.geometry import format_point
from lrns.mesh.quadrature import Quadrature
from lrns.problem.expressions import evaluate, variables_of
from lrns.problem.models import Boundary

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
    radiating: dict[int, IndexArray] = field(default_factory=dict)  # the facets of each entry with radiation
    films: dict[int, FloatArray] = field(default_factory=dict)  # (levels or 1, facets, points) of each random h
    timings: dict[str, Timing] = field(default_factory=dict)  # by key, of the conditions that change in time

    def loads(self) -> FloatArray:
        """Assemble the inflow, with a row per level, or one row if it is constant."""
        return self.inflow.reshape(len(self.inflow), -1) @ load_form(self.surface)

    def matrix(self, h: FloatArray) -> SparseMatrix:
        """Assemble the Robin term of a transfer coefficient. If it is lumped, each row's sum is on the diagonal."""
        return sp.diags_array(self.surface.load(h), format="csr") if self.is_lumped else self.surface.mass(h)


class BoundaryData:
    """These are the entries of a problem's ``boundary`` section on a space, before a time grid is chosen for them.

    Where entries share a facet or a Dirichlet node, the later one holds, except that radiation adds to the others.
    ``times`` are those of the problem's steps, and ``changes`` tells in which of them any entry changes sharply.
    """

    def __init__(
        self, space: Space, entries: list[Boundary], times: FloatArray, nominal: Nominal | None = None
    ) -> None:
        self.space, self.entries, self.nominal = space, entries, nominal or Nominal()
        self.parts, self.notes = claimed(space, entries)
        self.held: dict[int, tuple[IndexArray, Changes]] = {}  # each Dirichlet entry's nodes and changes
        self.fluxes: dict[int, Integrand] = {}
        self.robins: dict[int, tuple[Integrand, Integrand]] = {}  # h and the ambient value
        self.radiations: dict[int, tuple[Integrand, Integrand]] = {}  # the emissivity and the ambient value
        for i, (entry, part) in enumerate(zip(entries, self.parts, strict=True)):
            key, surface = f"boundary[{i}]", space.surface(part.facets)
            if entry.dirichlet is not None:
                nodes, key = space.numbering.of_boundary(part), f"{key}.dirichlet"
                own = self.nominal.changes(entry.dirichlet, key, space.points[nodes].T, times)
                self.held[i] = nodes, own.for_fixed_values()
                self.notes += missed_by_nodes(self.nominal(entry.dirichlet), key, surface, times[-1])
                continue
            study = partial(self.nominal.integrand, rule=surface, times=times)
            if entry.flux is not None:
                self.fluxes[i] = study(entry.flux, f"{key}.flux")
            if (robin := entry.robin) is not None:
                self.robins[i] = study(robin.h, f"{key}.robin.h"), study(robin.ambient, f"{key}.robin.ambient")
            if (radiation := entry.radiation) is not None:
                emissivity = study(radiation.emissivity, f"{key}.radiation.emissivity")
                self.radiations[i] = emissivity, study(radiation.ambient, f"{key}.radiation.ambient")
            self.notes += interface_notes(space, entry, part, key)
        pairs = [*self.robins.values(), *self.radiations.values()]
        self.integrands = [*self.fluxes.values(), *(each for pair in pairs for each in pair)]
        self.changes = Changes.of_all([*(own for _, own in self.held.values()), *(f.changes for f in self.integrands)])

    def conditions(self, schedule: Schedule) -> Conditions:
        """Evaluate the entries at the levels of a schedule."""
        space, levels = self.space, schedule.grid.levels
        fixed = np.unique(joined([nodes for nodes, _ in self.held.values()]))
        if len(fixed) == len(space.points):
            raise InputError("boundary", "every node is fixed, which leaves nothing to solve. Use a finer mesh.")
        values = np.zeros((len(levels), len(fixed)))
        timings: dict[str, Timing] = {}
        for i, (nodes, own) in self.held.items():
            value, key = self.nominal(self.entries[i].dirichlet), f"boundary[{i}].dirichlet"
            timings[key] = Timing(schedule, own, None)
            at: Function = partial(evaluate, value, space.points[nodes].T, key=key)
            at = tabulated(value, key, levels) if variables_of(value) == {"t"} and len(nodes) else at
            data = schedule.fixed_values(at, own, key) if varies_in_time(value) else at(0.0)
            values[:, np.searchsorted(fixed, nodes)] = data

        def on_levels(key: str, at: Function, *parts: Integrand) -> FloatArray:
            """Evaluate a function of some data, with a row per level, or one row if they are constant."""
            if not any(part.varies for part in parts):
                return at(0.0)[None]
            size = len(levels) * parts[0].rule.weights.size
            require_room(size, parts[0].key, "its values at all steps", "Use fewer steps or a coarser mesh.")
            steps = joined([schedule.averaged_steps(part, part.changes, part.key) for part in parts])
            timings[key] = Timing(schedule, Changes.of_all(part.changes for part in parts), np.unique(steps))
            if len(parts) == 1 and parts[0].factors:
                return np.multiply.outer(*parts[0].factored(timings[key]))
            if not parts[0].varies and variables_of(parts[-1].value) == {"t"}:  # a film that stays, under some weather
                h, ambient = at(0.0)[1], parts[1].factored(timings[key])[0]
                return np.multiply.outer(np.column_stack([ambient, np.ones(len(levels))]), h)
            return timings[key].values(at)

        natural, inflows, films = sorted({*self.fluxes, *self.robins}), {}, {}
        given: FloatArray | float = 0.0
        for i in natural:
            inflows[i] = films[i] = np.zeros((1, *space.surface(self.parts[i].facets).weights.shape))
            if (flux := self.fluxes.get(i)) is not None:
                inflows[i] = on_levels(f"boundary[{i}].flux", flux, flux)
                given = given + np.tensordot(inflows[i], flux.rule.weights, 2)
            if i in self.robins:
                film, ambient = self.robins[i]
                both = on_levels(f"boundary[{i}].robin", partial(film.with_ambient, ambient), film, ambient)
                if film.negative:
                    raise InputError(film.key, f"it is {film.negative}. Make it zero or positive everywhere.")
                inflows[i], films[i] = inflows[i] + both[:, 0], both[: None if film.varies else 1, 1].clip(0)
        for emissivity, ambient in self.radiations.values():
            for part in (emissivity, ambient):  # which notes their ranges
                on_levels(part.key, part, part)
        facets = joined([self.parts[i].facets for i in natural])
        surface = space.surface(facets)
        inflow, h = (_side_by_side(list(blocks.values()), surface) for blocks in (inflows, films))
        transfer = h.max(axis=0)
        profile, changes = np.zeros((len(levels), 0)), np.zeros((0, *transfer.shape))
        if (h != transfer).any():
            left, singular, right = np.linalg.svd((h - transfer).reshape(len(levels), -1), full_matrices=False)
            kept = singular > DRIFT_TOLERANCE * singular[0]
            profile, changes = left[:, kept], (singular[kept, None] * right[kept]).reshape(-1, *transfer.shape)
        fixed_facets = joined([self.parts[i].facets for i in self.held])
        notes = (*self.notes, *(note for each in self.integrands for note in each.notes()))
        notes += tuple(note for flux in self.fluxes.values() for note in flux.idle_notes())
        return replace(
            Conditions(fixed, values, fixed_facets, facets, surface, inflow, transfer, profile, changes, notes, given),
            radiating={i: self.parts[i].facets for i in self.radiations},
            films={i: films[i] for i, (film, _) in self.robins.items() if film.is_random},
            timings=timings,
        )


def impose(space: Space, entries: list[Boundary], levels: FloatArray) -> Conditions:
    """Evaluate the entries of a problem's ``boundary`` section on a space, at exactly the given time levels."""
    schedule = Schedule(replace(TimeGrid.steady(), levels=levels), is_damped=False, notes=[])
    return BoundaryData(space, entries, levels[:1]).conditions(schedule)


def require_regular(
    space: Space, conditions: Conditions, reacting: IndexArray | None = None, is_initial: bool = False
) -> None:
    """Raise an InputError if the conditions leave a steady problem singular, or the steady state that ``is_initial``.

    In each connected piece of the mesh it needs a fixed node, a facet with h > 0 or radiation, or a ``reacting`` node.
    """
    piece, axis = space.numbering.pieces(), space.geometry.axis
    h = conditions.transfer + np.tensordot(conditions.profile[0], conditions.changes, 1)
    exchanges = (h > 10 * DRIFT_TOLERANCE * conditions.transfer).any(axis=1) & ~np.isin(conditions.facets, axis)
    radiating = space.numbering.of_facets(np.setdiff1d(joined(list(conditions.radiating.values())), axis))
    anchors = [
        conditions.fixed,
        conditions.surface.cells[exchanges],
        radiating,
        *([] if reacting is None else [reacting]),
    ]
    if len(loose := np.flatnonzero(~np.isin(piece, piece[joined([each.ravel() for each in anchors])]))):
        where = f" on the separate piece of the mesh that holds {format_point(space.points[loose[0]])}"
        raise InputError(
            "initial" if is_initial else "boundary",
            f"the steady problem{' at t = 0' * is_initial} is singular: any constant can be added to the solution"
            f"{where if piece.any() else ''}. Give it a `dirichlet` condition or a `robin` one with h > 0, or "
            f"{'give the initial values' if is_initial else 'add `time`'}.",
        )


def _side_by_side(blocks: list[FloatArray], surface: Quadrature) -> FloatArray:
    if not blocks:
        return np.zeros((1, *surface.weights.shape))
    rows = max(map(len, blocks))
    return np.concatenate([np.broadcast_to(block, (rows, *block.shape[1:])) for block in blocks], axis=1)
