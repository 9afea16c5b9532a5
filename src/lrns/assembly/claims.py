"""This module decides which facets belong to each entry of a problem's ``boundary`` section, and checks its tags."""

import numpy as np

from lrns.arrays import IndexArray
from lrns.assembly.space import Space
from lrns.errors import InputError
from lrns.mesh.geometry import Part, format_point
from lrns.problem.models import Boundary, Tag


def claimed(space: Space, entries: list[Boundary]) -> tuple[list[Part], list[str]]:
    """Find each entry's part of the boundary, less the facets that later entries take. Note any that loses all."""
    parts = [space.geometry.boundary(entry.where, f"boundary[{i}].where") for i, entry in enumerate(entries)]
    notes = []
    for i, (entry, part) in enumerate(zip(entries, parts, strict=True)):
        for tag in entry.where if isinstance(entry.where, list | tuple) else [entry.where]:
            _require_support(space, tag, entry.dirichlet is None, f"boundary[{i}].where")
        rivals = [parts[later].facets for later in range(i + 1, len(parts)) if not _add_up(entry, entries[later])]
        taken = np.isin(part.facets, joined(rivals))
        if taken.any():
            released = space.numbering.of_facets(part.facets[taken])  # a node set lets go of their nodes too
            lost = space.numbering.in_mesh(released)
            parts[i] = Part(facets=part.facets[~taken], edges=part.edges, nodes=np.setdiff1d(part.nodes, lost))
            if taken.all():
                notes.append(f"boundary[{i}] has no effect: later entries cover all of it, and conditions do not add.")
    return parts, notes


def _require_support(space: Space, tag: Tag, needs_facets: bool, key: str) -> None:
    part = space.geometry.boundary(tag, key)
    if needs_facets and not len(part.facets):
        raise InputError(
            key, f"'{tag}' holds only points or edges, and a flux or Robin condition needs facets. Use `dirichlet`."
        )
    if not len(space.numbering.of_boundary(part)):
        raise InputError(key, f"'{tag}' holds no node of the solution. Embed its points in the mesh as cell corners.")


def interface_notes(space: Space, entry: Boundary, part: Part, key: str) -> list[str]:
    """Warn of a flux or Robin condition on facets that have cells on both sides."""
    inner = np.setdiff1d(part.facets, space.geometry.outer)
    if not len(inner) or (entry.flux == 0 and entry.changed("robin", "radiation") == []):
        return []
    place = format_point(space.points[space.numbering.of_facets(inner[:1])[0]].mean(axis=0))
    start = f"{key} lies on an interior interface, as at {place}, where the solution is continuous."
    if entry.radiation is not None:
        return [f"{start} There `radiation` is a sink towards its ambient value, not a gap between the two sides."]
    if entry.robin is None:
        return [
            f"{start} There `flux` is a source on the interface, not a flow across it. Remove it unless that is meant."
        ]
    return [f"{start} There `robin` is a sink towards its ambient value, not a contact resistance. See `contacts`."]


def joined(indices: list[IndexArray]) -> IndexArray:
    """Concatenate any number of index arrays."""
    return np.concatenate([np.zeros(0, dtype=int), *indices])


def _add_up(first: Boundary, second: Boundary) -> bool:
    """Tell whether one entry is radiation alone and the other a flux or Robin condition. `flux: 0` alone insulates."""

    def exchanges(entry: Boundary) -> bool:
        return entry.radiation is None and (entry.robin is not None or entry.flux not in (None, 0))

    def only_radiates(entry: Boundary) -> bool:
        return entry.radiation is not None and entry.flux is None and entry.robin is None

    return (only_radiates(first) and exchanges(second)) or (only_radiates(second) and exchanges(first))
