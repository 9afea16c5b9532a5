"""What a mesh file holds, in a form common to all readers, and its checked conversion into a geometry.

The errors raised here name no key or file, since `read_mesh` adds both.
"""

from dataclasses import dataclass, field, replace

import meshio
import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Part, format_point, set_keys
from lrns.mesh.linked import decoded as decoded
from lrns.mesh.parsing import unsupported_cells
from lrns.mesh.shapes import SHAPES

FLAT = 1e-10  # a coordinate below this share of the mesh's size is zero
MAX_COORDINATE = 1e50  # beyond it the square of a volume overflows
NODE_COUNTS = {name: len(shape.nodes) for name, shape in SHAPES.items()} | {"quad8": 8, "hexahedron20": 20}


@dataclass(frozen=True)
class Group:
    """A named or numbered set in a mesh file: of elements of any dimension, or of nodes."""

    name: str | None = None
    number: int | None = None
    elements: dict[int, IndexArray] = field(default_factory=dict)  # block -> its rows
    nodes: IndexArray | None = None
    aliases: tuple[str, ...] = ()  # further names


@dataclass(frozen=True)
class Contents:
    """The nodes of a mesh file, its elements of every dimension in blocks of one type each, and its groups."""

    points: FloatArray
    blocks: list[meshio.CellBlock]
    groups: list[Group]
    notes: tuple[str, ...] = ()  # warnings about what the reader left out or changed
    is_axisymmetric: bool = False  # whether its elements are those of a body of revolution


def check_nodes(contents: Contents) -> None:
    """Refuse elements or sets that use nodes which are not there, and coordinates that are not finite."""
    for block in contents.blocks:
        if len(block) and block.type in NODE_COUNTS and block.data.shape[1:] != (NODE_COUNTS[block.type],):
            raise InputError(
                "", f"its {block.type} cells do not have {NODE_COUNTS[block.type]} nodes. Export it again."
            )
    used = [block.data for block in contents.blocks] + [group.nodes for group in contents.groups]
    if any(
        nodes is not None and len(nodes) and not 0 <= nodes.min() <= nodes.max() < len(contents.points)
        for nodes in used
    ):
        raise InputError("", "its elements use nodes that it does not define. Export the mesh again.")
    if not (np.abs(contents.points, dtype=float) < MAX_COORDINATE).all():
        raise InputError("", "some coordinates are not finite numbers, or are absurdly large. Export the mesh again.")


def to_geometry(contents: Contents) -> Geometry:
    """Check the contents of a file and make a mesh of them.

    The elements of the highest dimension are the cells. All others must be sides, edges or nodes of those.
    """
    blocks = {index: block for index, block in enumerate(contents.blocks) if len(block)}
    cell_type = _cell_type(list(blocks.values()))
    dimension = SHAPES[cell_type].dimension
    points = np.asarray(contents.points, dtype=float)
    check_nodes(contents)

    # Gmsh 2.2 writes an element once for each group that it is in.
    own = [index for index, block in blocks.items() if block.type == cell_type]
    listed = np.vstack([blocks[index].data for index in own]).astype(int)
    _, first, inverse = np.unique(set_keys(listed), return_index=True, return_inverse=True)
    kept = np.sort(first)
    ends = np.cumsum([len(blocks[index]) for index in own])
    places: dict[int, IndexArray] = dict(
        zip(own, np.split(np.searchsorted(kept, first)[inverse], ends[:-1]), strict=True)
    )
    geometry = Geometry(_flatten(points, listed, dimension), cell_type, listed[kept])
    places |= _attach(geometry, {index: block for index, block in blocks.items() if index not in own})

    regions, boundaries = [], []
    for group in contents.groups:
        members: dict[str, list[IndexArray]] = {}
        for index, rows in group.elements.items():
            if len(rows):
                kind = _kind(SHAPES[blocks[index].type].dimension, dimension)
                members.setdefault(kind, []).append(places[index][rows])
        arrays = {
            kind: np.unique(np.concatenate(pieces), axis=0 if kind == "edges" else None)
            for kind, pieces in members.items()
        }
        if "cells" in arrays:
            regions.append(Part(group.name, group.number, cells=arrays.pop("cells"), aliases=group.aliases))
        if arrays:
            boundaries.append(Part(group.name, group.number, **arrays, aliases=group.aliases, is_node_set=False))
    boundaries.sort(key=lambda part: (not len(part.facets), not len(part.edges)))
    for group in contents.groups:
        if group.nodes is not None and len(group.nodes):
            nodes = np.unique(group.nodes).astype(int)
            part = Part(group.name, group.number, nodes=nodes, aliases=group.aliases, is_node_set=True)
            boundaries.append(replace(part, facets=_spanned(geometry, nodes)))
    return geometry.with_tags(regions=tuple(regions), boundaries=tuple(boundaries), notes=contents.notes)


def _kind(own: int, dimension: int) -> str:
    return "cells" if own == dimension else "facets" if own == dimension - 1 else "edges" if own else "nodes"


def _cell_type(blocks: list[meshio.CellBlock]) -> str:
    dimension = max((block.dim for block in blocks), default=0)
    if dimension == 0:
        raise InputError("", "it has no cells. Mesh the geometry before saving; in Gmsh, put the cells in a group.")
    counts: dict[str, int] = {}
    for block in blocks:
        if block.dim == dimension:
            counts[block.type] = counts.get(block.type, 0) + len(block)
    if len(counts) > 1:
        listed = " and ".join(f"{count} {name}" for name, count in counts.items())
        raise InputError("", f"it has mixed cell types ({listed}). Mesh it again with one type of cell.")
    for block in sorted(blocks, key=lambda block: -block.dim):
        if block.type not in SHAPES:
            raise unsupported_cells(block.type)
    return next(iter(counts))


def _flatten(points: FloatArray, cells: IndexArray, dimension: int) -> FloatArray:
    """Drop the coordinates beyond the cells' dimension, which must be zero."""
    used = points[np.unique(cells)]
    if points.shape[1] < dimension:
        raise InputError("", f"its {dimension}D cells have only {points.shape[1]} coordinates. Export the mesh again.")
    tolerance = FLAT * np.ptp(used, axis=0).max()
    if np.abs(used[:, dimension:]).max(initial=0) <= tolerance:
        return np.ascontiguousarray(points[:, :dimension])
    spread = np.linalg.svd(used - used.mean(axis=0), compute_uv=False)
    kind, home = ("surface", "the plane z = 0") if dimension == 2 else ("line", "the x axis")
    if spread[dimension:].max(initial=0) > 1e-6 * spread[0]:
        hint = " If it bounds a solid, mesh the volume; in Gmsh, put the volume in a physical group too."
        raise InputError("", f"it is a curved {kind}, which is not supported. Use a mesh in {home}.{hint}")
    raise InputError("", f"it is a {kind} that does not lie in {home}. Move it there.")


def _attach(geometry: Geometry, blocks: dict[int, meshio.CellBlock]) -> dict[int, IndexArray]:
    """For each block of a lower dimension, its elements as facet numbers, pairs of nodes or nodes."""
    places = {}
    used = np.isin(np.arange(len(geometry.points)), geometry.cells)
    sides = [index for index, block in blocks.items() if SHAPES[block.type].family == geometry.shape.facet.family]
    if sides:
        corners = [blocks[index].data[:, : geometry.shape.facet.corners].astype(int) for index in sides]
        ends = np.cumsum([len(rows) for rows in corners])
        places = dict(zip(sides, np.split(geometry.find_facets(np.vstack(corners)), ends[:-1]), strict=True))
    for index, block in blocks.items():
        if block.dim == 0 and index not in sides:  # a point may be apart from the cells, as the centre of a hole is
            places[index] = block.data[:, 0].astype(int)
            continue
        if block.dim == 1 and geometry.dimension == 3:
            places[index] = block.data[:, :2].astype(int)
            loose = ~used[places[index]].all(axis=1)
        else:
            loose = places[index] < 0 if index in sides else np.ones(len(block), dtype=bool)
        if loose.any():
            place = format_point(geometry.points[block.data[loose][0]].mean(axis=0))
            raise InputError(
                "",
                f"{loose.sum()} of its {block.type} elements are not part of any {geometry.cell_type} cell; the "
                f"first is near {place}. Remove them, or embed them in the mesh. In Gmsh, put every meshed "
                "region in a physical group.",
            )
    return places


def _spanned(geometry: Geometry, nodes: IndexArray) -> IndexArray:
    """The facets that a node set stands for: the outer ones within it, and inner ones that reach its other nodes."""
    within = geometry.facets_within(nodes)
    is_outer = np.isin(within, geometry.outer)
    others = np.setdiff1d(nodes, geometry.corners_of(within[is_outer]))
    inner = geometry.corners_of(within[~is_outer])
    return np.union1d(within[is_outer], geometry.find_facets(inner[np.isin(inner, others).any(axis=1)]))
