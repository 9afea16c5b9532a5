"""This module evaluates a problem's boundary conditions on its mesh.

A Dirichlet condition fixes the values at nodes. A flux or Robin condition holds on facets, and has the form

    a du/dn = inflow - h u

with the coefficient a, the outward normal n and the transfer coefficient h, which is zero for a flux.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.limits import require_room
from lrns.assembly.space import Space, over_time, varies_in_time
from lrns.errors import InputError
from lrns.mesh.geometry import Part, format_point
from lrns.mesh.quadrature import Quadrature
from lrns.problem.expressions import evaluate
from lrns.problem.models import Boundary, Scalar, Tag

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


def impose(space: Space, entries: list[Boundary], levels: FloatArray) -> Conditions:
    """Evaluate the entries of a problem's ``boundary`` section on a space, at the given time levels.

    Where entries share a facet or a Dirichlet node, the later one holds.
    """
    parts, notes = _claim(space, entries)
    dirichlet = [i for i, entry in enumerate(entries) if entry.dirichlet is not None]
    natural = [i for i in range(len(entries)) if i not in dirichlet]

    nodes = {i: space.numbering.of_boundary(parts[i]) for i in dirichlet}
    fixed = np.unique(_joined(list(nodes.values())))
    if len(fixed) == len(space.points):
        raise InputError("boundary", "every node is fixed, which leaves nothing to solve. Use a finer mesh.")
    values = np.zeros((len(levels), len(fixed)))
    for i, own in nodes.items():
        data = _sample(entries[i].dirichlet, space.points[own].T, levels, f"boundary[{i}].dirichlet")
        values[:, np.searchsorted(fixed, own)] = data

    facets = _joined([parts[i].facets for i in natural])
    surface = space.surface(facets)
    data_by_entry = [_exchange(entries[i], space.surface(parts[i].facets).x, levels, f"boundary[{i}]") for i in natural]
    inflow, h = (_side_by_side([pair[k] for pair in data_by_entry], surface) for k in range(2))
    transfer = h.max(axis=0)
    profile, changes = np.zeros((len(levels), 0)), np.zeros((0, *transfer.shape))
    if (h != transfer).any():
        left, singular, right = np.linalg.svd((h - transfer).reshape(len(levels), -1), full_matrices=False)
        kept = singular > DRIFT_TOLERANCE * singular[0]
        profile, changes = left[:, kept], (singular[kept, None] * right[kept]).reshape(-1, *transfer.shape)
    fixed_facets = _joined([parts[i].facets for i in dirichlet])
    return Conditions(fixed, values, fixed_facets, facets, surface, inflow, transfer, profile, changes, notes)


def require_regular(space: Space, conditions: Conditions) -> None:
    """Raise an InputError if the conditions leave a steady problem singular.

    It needs a fixed node, or a Robin facet with h > 0, in each connected piece of the mesh.
    """
    piece = space.numbering.pieces()
    anchors = np.append(conditions.fixed, conditions.surface.cells[(conditions.transfer > 0).any(axis=1)])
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
            lost = space.numbering.origin[released[released < len(space.numbering.origin)]]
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


def _exchange(entry: Boundary, x: FloatArray, levels: FloatArray, key: str) -> tuple[FloatArray, FloatArray]:
    """Evaluate the inflow and the transfer coefficient h of a flux or Robin entry at the points x."""
    if entry.robin is None:
        return _sample(entry.flux, x, levels, f"{key}.flux"), np.zeros((1, *x.shape[1:]))
    h = _sample(entry.robin.h, x, levels, f"{key}.robin.h")
    if (h < 0).any():
        level, facet, point = np.unravel_index(h.argmin(), h.shape)
        place = format_point(x[:, facet, point]) + (f", t = {levels[level]:.6g}" if len(h) > 1 else "")
        raise InputError(f"{key}.robin.h", f"it is {h.min():.6g} at {place}. Make it zero or positive everywhere.")
    return h * _sample(entry.robin.ambient, x, levels, f"{key}.robin.ambient"), h


def _sample(value: Scalar, x: FloatArray, levels: FloatArray, key: str) -> FloatArray:
    """Evaluate a value at the points x, with a row per time level, or with one row if it is constant in time."""
    times = levels if varies_in_time(value) else levels[:1]
    require_room(len(times) * x[0].size, key, "its values at all steps", "Use fewer steps or a coarser mesh.")
    return over_time(partial(evaluate, value, x, key=key), times, varies=True)


def _side_by_side(blocks: list[FloatArray], surface: Quadrature) -> FloatArray:
    if not blocks:
        return np.zeros((1, *surface.weights.shape))
    rows = max(map(len, blocks))
    return np.concatenate([np.broadcast_to(block, (rows, *block.shape[1:])) for block in blocks], axis=1)


def _joined(indices: list[IndexArray]) -> IndexArray:
    return np.concatenate([np.zeros(0, dtype=int), *indices])
