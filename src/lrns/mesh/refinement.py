"""Uniform refinement, which halves every edge of a mesh.

A cell of dimension d becomes 2^d children, whose corners are the nodes that order 2 gives the cell. Child j of cell c
is cell ``c * 2^d + j`` of the finer mesh. The old nodes keep their numbers, and the new ones follow.

Cutting the corners off a tetrahedron leaves an octahedron, which is divided along the shortest of its three diagonals.
That keeps the cells from degenerating, however often they are refined.
"""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Part, find_rows
from lrns.mesh.nodes import place_nodes
from lrns.mesh.shapes import Shape

DIAGONALS = np.array([[6, 8], [7, 5], [4, 9]])  # of a tetrahedron: the midpoints of its pairs of opposite edges
TIE = 1e-6  # diagonals whose lengths differ by less than this share are equal, so that rounding does not choose


def refine(geometry: Geometry, times: int = 1) -> Geometry:
    """Divide each cell of a mesh into 2, 4 or 8 by halving its edges, and keep the regions, boundaries and notes.

    New nodes lie on the curved cells of a mesh of order 2. A node set gains the nodes between neighbouring members,
    and tagged points stay points. Serendipity cells gain their missing nodes.

    Args:
        geometry: The mesh.
        times: How often to refine it.

    Returns:
        The finer mesh, in which the given nodes have the same numbers.

    Raises:
        InputError: If ``times`` is negative.

    Example:
        >>> from lrns.mesh import box_mesh
        >>> fine = refine(box_mesh([(0, 1), (0, 1)], [1, 1]), 2)
        >>> len(fine.cells), len(fine.points), len(fine.boundary("left", "where").facets)
        (32, 25, 4)
    """
    if times < 0:
        raise InputError("mesh.refine", f"{times} is out of range; give 0 or more")
    for _ in range(times):
        geometry = _halved(geometry)
    return geometry


@cache
def children(shape: Shape) -> IndexArray:
    """List the corners of a cell's children among its nodes of order 2, as (ways to cut it, children, corners).

    Only a tetrahedron has more than one way. Every child has the orientation of its parent.
    """
    corners, nodes = shape.of_order(1).nodes, shape.of_order(2).nodes
    at_corners = [[np.abs(nodes - (a + b) / 2).sum(axis=1).argmin() for b in corners] for a in corners]
    inner: list[list[list[int]]] = [[]]
    if shape.family == "triangle":
        inner = [[[4, 5, 3]]]
    elif shape.family == "tetra":
        rings = [list(product(*np.delete(DIAGONALS, way, axis=0))) for way in range(3)]
        inner = [[[*diagonal, *pair] for pair in ring] for diagonal, ring in zip(DIAGONALS, rings, strict=True)]
    ways = np.array([at_corners + each for each in inner])
    if shape.family == "tetra":
        mirrored = np.linalg.det(nodes[ways[..., 1:]] - nodes[ways[..., :1]]) < 0
        ways[mirrored] = ways[mirrored][:, [0, 1, 3, 2]]
    return ways


@cache
def _child_facets(shape: Shape) -> IndexArray:
    """List the facets of the children, numbered within their parent, that lie on each side: (ways, sides, facets)."""
    sides = children(shape)[:, :, shape.facet_corners].reshape(len(children(shape)), -1, shape.facet_corners.shape[1])
    on_sides = shape.of_order(2).facet_nodes
    return np.array([[np.flatnonzero(np.isin(way, side).all(axis=1)) for side in on_sides] for way in sides])


def _halved(geometry: Geometry) -> Geometry:
    shape = geometry.shape
    points, parents = _with_all_nodes(geometry)
    ways = _ways(shape, points, parents)
    count, sides = children(shape).shape[1], len(shape.facet_corners)
    cells = parents[np.arange(len(parents))[:, None, None], children(shape)[ways]].reshape(-1, shape.corners)
    if shape.order == 2:
        points, cells = _curved(Geometry(points, shape.family, cells), parents, ways)

    def facets(coarse: IndexArray) -> IndexArray:
        owners, side = np.divmod(coarse, sides)
        return np.sort(owners[:, None] * count * sides + _child_facets(shape)[ways[owners], side], axis=None)

    def region(part: Part) -> Part:
        return replace(part, cells=(part.cells[:, None] * count + np.arange(count)).ravel())

    def boundary(part: Part) -> Part:
        if part.is_node_set:
            part = _filled(part, geometry, parents, len(points))
        finer = replace(part, facets=facets(part.facets), edges=_halved_edges(part.edges, shape, parents))
        return _filled(finer, fine, cells, len(points)) if part.is_node_set and shape.order == 2 else finer

    fine = replace(geometry, points=points, cell_type=shape.name, cells=cells, cuts=(*geometry.cuts, ways))
    vars(fine)["outer"] = facets(geometry.outer)
    regions, boundaries = tuple(map(region, geometry.regions)), tuple(map(boundary, geometry.boundaries))
    return fine.with_tags(regions=regions, boundaries=boundaries, axis=facets(geometry.axis))


def _with_all_nodes(geometry: Geometry) -> tuple[FloatArray, IndexArray]:
    """Return the points and the cells of a mesh after adding the nodes of order 2 that it lacks."""
    nodes = place_nodes(geometry, 2)
    added = nodes.points[len(nodes.origin) :]
    numbers = np.append(nodes.origin, len(geometry.points) + np.arange(len(added)))
    return np.vstack([geometry.points, added]), numbers[nodes.cells]


def _ways(shape: Shape, points: FloatArray, cells: IndexArray) -> IndexArray:
    """Choose the way to cut each cell, which for a tetrahedron is its shortest diagonal."""
    if shape.family != "tetra":
        return np.zeros(len(cells), dtype=np.int8)
    lengths = np.linalg.norm(points[cells[:, DIAGONALS[:, 0]]] - points[cells[:, DIAGONALS[:, 1]]], axis=2)
    return (lengths <= (1 + TIE) * lengths.min(axis=1, keepdims=True)).argmax(axis=1).astype(np.int8)


def _curved(straight: Geometry, parents: IndexArray, ways: IndexArray) -> tuple[FloatArray, IndexArray]:
    """Give the children their nodes of order 2, and put these where the parents' maps take them."""
    shape = straight.shape.of_order(2)
    points, cells = _with_all_nodes(straight)
    added = cells[:, shape.corners :].reshape(len(parents), -1)
    for way, corners in enumerate(children(shape)):
        places = (shape.blend[shape.corners :] @ shape.nodes[corners]).reshape(-1, shape.dimension)
        nodes = straight.points[parents[ways == way]]
        points[added[ways == way]] = nodes[:, :1] + shape.basis(places)[0] @ (nodes - nodes[:, :1])
    return points, cells


def _edges(shape: Shape, cells: IndexArray) -> tuple[IndexArray, IndexArray]:
    """List the two ends and the midpoint of every edge of these cells of order 2, once for each cell that has it."""
    touches = shape.of_order(2).blend > 0
    middles = np.flatnonzero(touches.sum(axis=1) == 2)
    return cells[:, np.nonzero(touches[middles])[1]].reshape(-1, 2), cells[:, middles].ravel()


def _halved_edges(edges: IndexArray, shape: Shape, cells: IndexArray) -> IndexArray:
    """Divide tagged edges at their midpoints. A pair of nodes that is no edge of a cell stays as it is."""
    if not len(edges):
        return edges
    ends, middles = _edges(shape, cells[np.isin(cells[:, : shape.corners], edges).any(axis=1)])
    found = find_rows(edges, ends)
    halves = np.column_stack([edges[found >= 0].ravel(), np.repeat(middles[found[found >= 0]], 2)])
    return np.vstack([halves, edges[found < 0]])


def _filled(part: Part, geometry: Geometry, cells: IndexArray, count: int) -> Part:
    """Add to a node set the nodes of order 2 that lie between its members, and in 3D the edges that it stands for.

    ``cells`` are those of the mesh with all their nodes of order 2, which are numbered below ``count``. As for the
    facets of a node set, a shortcut through the inside between two nodes of its outer facets does not belong to it.
    """
    shape = geometry.shape.of_order(2)

    def marks(nodes: IndexArray) -> Mask:
        return np.bincount(nodes.ravel(), minlength=count) > 0

    def on(facets: IndexArray) -> Mask:
        owners, sides = np.divmod(facets, len(shape.facet_nodes))
        return marks(cells[owners[:, None], shape.facet_nodes[sides]])

    is_member, is_on_facet = marks(part.nodes), on(part.facets)
    is_inner = is_member & ~on(part.facets[np.isin(part.facets, geometry.outer)])
    near = cells[is_inner[cells[:, : shape.corners]].any(axis=1)]
    corners, touches = near[:, : shape.corners], (shape.blend > 0).T
    between = near[~(~is_member[corners] @ touches) & (is_inner[corners] @ touches)]
    edges = part.edges
    if shape.dimension == 3:
        ends, middles = _edges(shape, near)
        spanned = ends[(marks(between) & ~is_on_facet)[middles]]
        edges = np.unique(np.sort(np.vstack([edges, spanned]), axis=1), axis=0)
    return replace(part, nodes=np.flatnonzero(is_member | is_on_facet | marks(between)), edges=edges)
