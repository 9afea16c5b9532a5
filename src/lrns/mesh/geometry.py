"""A mesh of one cell type with its tagged parts, numbered as its source numbers it."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.mesh.shapes import SHAPES, Shape

Tags = str | int | Sequence[str | int]
LISTED_TAGS = 40


def _nothing() -> FloatArray:
    return np.zeros(0, dtype=int)


@dataclass(frozen=True)
class Part:
    """A tagged set. A region has cells; a boundary has facets, or edges (in 3D) or nodes that need not form any."""

    name: str | None = None
    number: int | None = None
    cells: FloatArray = field(default_factory=_nothing)
    facets: FloatArray = field(default_factory=_nothing)
    edges: FloatArray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    nodes: FloatArray = field(default_factory=_nothing)

    @property
    def label(self) -> str:
        if self.name is None:
            return str(self.number)
        return self.name if self.number is None else f"{self.name} ({self.number})"


@dataclass(frozen=True)
class Geometry:
    """Facet f is side ``f % sides`` of cell ``f // sides``; a facet that two cells share goes by its lower number."""

    points: FloatArray  # (nodes, d), with the nodes that no cell uses
    cell_type: str  # meshio's name
    cells: FloatArray  # (cells, nodes per cell), in meshio's order
    regions: tuple[Part, ...] = ()
    boundaries: tuple[Part, ...] = ()  # of a number or name used twice, the first counts
    key: str = "mesh"  # the place in the problem that an error in the cells names

    @property
    def shape(self) -> Shape:
        return SHAPES[self.cell_type]

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def is_curved(self) -> bool:
        """Whether any midpoint lies away from the middle of its corners."""
        if self.shape.order == 1:
            return False
        nodes = self.points[self.cells]
        straight = self.shape.blend[: nodes.shape[1]] @ nodes[:, : self.shape.corners]
        return bool((np.abs(nodes - straight).max(axis=(1, 2)) > 1e-5 * np.ptp(nodes, axis=1).max(axis=1)).any())

    def corners_of(self, facets: FloatArray) -> FloatArray:
        cells, sides = np.divmod(facets, len(self.shape.facet_corners))
        return self.cells[cells[:, None], self.shape.facet_corners[sides]]

    def facets_within(self, nodes: FloatArray) -> FloatArray:
        """The facets whose corners are all among these nodes; shared ones under both their numbers."""
        marked = np.zeros(len(self.points), dtype=bool)
        marked[nodes] = True
        return np.flatnonzero(marked[self.cells][:, self.shape.facet_corners].all(axis=2))

    def find_facets(self, corners: FloatArray) -> FloatArray:
        """The facets with these corners, in any order; -1 where there is none."""
        candidates = self.facets_within(corners)
        places = find_rows(corners, self.corners_of(candidates))
        return np.append(candidates, -1)[places]

    @cached_property
    def outer(self) -> FloatArray:
        """The facets that belong to one cell only, ascending."""
        sides = self.shape.facet_corners
        keys = set_keys(self.cells[:, sides].reshape(-1, sides.shape[1]))
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        if (counts > 2).any():
            place = format_point(self.points[self.corners_of(first[counts > 2][:1])[0]].mean(axis=0))
            raise InputError(self.key, f"cells overlap: more than two share the side at {place}. Mesh the part again.")
        return np.sort(first[counts == 1])

    def region(self, tags: Tags, key: str) -> FloatArray:
        """The cells of one or several regions, ascending. ``all`` is the whole domain."""
        whole = Part(cells=np.arange(len(self.cells)))
        return np.unique(np.concatenate([part.cells for part in self._select(tags, key, "region", whole)]))

    def boundary(self, tags: Tags, key: str) -> Part:
        """The union of one or several boundaries. ``all`` is the whole outer boundary."""
        parts = self._select(tags, key, "boundary", Part(facets=self.outer))
        return Part(
            facets=np.unique(np.concatenate([part.facets for part in parts])),
            edges=np.concatenate([part.edges for part in parts]),
            nodes=np.concatenate([part.nodes for part in parts]),
        )

    def _select(self, tags: Tags, key: str, kind: str, whole: Part) -> list[Part]:
        parts, others = (self.regions, self.boundaries) if kind == "region" else (self.boundaries, self.regions)
        selected = []
        for tag in map(str, tags if isinstance(tags, list | tuple) else [tags]):
            part = whole if tag == "all" else _find(tag, parts) or (whole if tag.lower() == "all" else None)
            if part is None:
                raise InputError(key, _unknown(tag, kind, parts, misplaced=_find(tag, others) is not None))
            selected.append(part)
        if not selected:
            raise InputError(key, f"the list is empty. Name at least one {kind}.")
        return selected


def _find(tag: str, parts: tuple[Part, ...]) -> Part | None:
    """By name, else by number, else by name in another letter case if that leaves no doubt."""
    exact = [part for part in parts if part.name == tag]
    exact += [part for part in parts if part.number is not None and str(part.number) == tag]
    loose = [part for part in parts if part.name is not None and part.name.lower() == tag.lower()]
    return exact[0] if exact else loose[0] if len(loose) == 1 else None


def _unknown(tag: str, kind: str, parts: tuple[Part, ...], misplaced: bool) -> str:
    labels = ["all", *(part.label for part in parts[:LISTED_TAGS])]
    if len(parts) > LISTED_TAGS:
        labels.append(f"and {len(parts) - LISTED_TAGS} more, which `lrns inspect` lists")
    message = f"the mesh has no {kind} '{tag}'"
    if misplaced:
        message += f" (that is a {'boundary' if kind == 'region' else 'region'})"
    nearest = difflib.get_close_matches(tag, [part.name for part in parts if part.name], n=1)
    return message + (f"; did you mean '{nearest[0]}'?" if nearest else ".") + f" Use one of: {', '.join(labels)}."


def set_keys(rows: FloatArray) -> FloatArray:
    """An integer per row of node numbers, equal for rows with the same nodes and ordered as the sorted rows are."""
    base = int(rows.max(initial=0)) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def find_rows(rows: FloatArray, table: FloatArray) -> FloatArray:
    """For each row, the first row of the table with the same nodes; -1 where there is none."""
    _, first, inverse = np.unique(set_keys(np.vstack([table, rows])), return_index=True, return_inverse=True)
    places = first[inverse[len(table) :]]
    return np.where(places < len(table), places, -1)


def format_point(point: FloatArray) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"
