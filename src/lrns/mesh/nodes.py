"""The nodes that carry the unknowns of Lagrange finite elements of order 1 or 2 on a mesh."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Part, find_rows, format_point, set_keys
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.shapes import Shape

FLATNESS = 1e-12  # of a cell's Jacobian determinant, against the product of its edge lengths


@dataclass(frozen=True)
class Nodes:
    """The finite element nodes of a mesh, and the nodes of each cell.

    The mesh's own nodes that are in use come first, in their order. The nodes that order 2 adds on edges, on faces
    and inside cells follow, and then the copies that let a field jump across a contact.
    """

    shape: Shape
    points: FloatArray  # (N, d)
    cells: IndexArray  # (cells, nodes per cell)
    origin: IndexArray  # the mesh's number of each of its own nodes, ascending
    copied: IndexArray = field(default_factory=lambda: np.zeros(0, dtype=int))  # the node that each copy doubles

    @cached_property
    def originals(self) -> IndexArray:
        """For each node the one that it is a copy of, or itself."""
        return np.append(np.arange(len(self.points) - len(self.copied)), self.copied)

    def in_mesh(self, nodes: IndexArray) -> IndexArray:
        """Return the mesh's numbers of these nodes, without those that order 2 has added."""
        originals = self.originals[nodes]
        return self.origin[originals[originals < len(self.origin)]]

    def of_facets(self, facets: IndexArray) -> IndexArray:
        """Return the nodes of each of these facets, as (facets, nodes per facet)."""
        cells, sides = np.divmod(facets, len(self.shape.facet_nodes))
        return self.cells[cells[:, None], self.shape.facet_nodes[sides]]

    def of_boundary(self, part: Part) -> IndexArray:
        """Return all nodes on a boundary's facets, edges and points, in ascending order.

        At a contact, a facet has the nodes of its own side. Edges and points have those of all sides.
        """
        on_facets = self.of_facets(part.facets).ravel()
        others = np.setdiff1d(np.append(part.nodes, part.edges), self.in_mesh(on_facets))
        own = np.flatnonzero(np.isin(self.origin, others))
        found = [np.flatnonzero(np.isin(self.originals, own)), on_facets]
        if len(part.edges):
            for node, weights in enumerate(self.shape.blend):
                if np.count_nonzero(weights) == 2:
                    ends = self.origin[self.originals[self.cells[:, np.flatnonzero(weights)]]]
                    found.append(self.cells[find_rows(ends, part.edges) >= 0, node])
        return np.unique(np.concatenate(found))

    def pieces(self) -> IndexArray:
        """Return for each node the number of the connected piece of the mesh that it lies in. Contacts connect."""
        return connected_pieces(self.originals[self.cells], len(self.points) - len(self.copied))[self.originals]


def connected_pieces(cells: IndexArray, count: int) -> IndexArray:
    """Return for each of ``count`` nodes the number of its piece, where nodes in one row of ``cells`` are connected."""
    first = np.repeat(cells[:, 0], cells.shape[1] - 1)
    links = sp.coo_array((np.ones(len(first)), (first, cells[:, 1:].ravel())), shape=(count, count))
    return connected_components(links, directed=False)[1]


def number_nodes(geometry: Geometry, order: int) -> Nodes:
    """Place and number the nodes of elements of this order, and refuse cells that are flat or folded.

    The elements are isoparametric: order 2 follows curved cells, and order 1 joins their corners by straight edges.
    """
    nodes = place_nodes(geometry, order)
    _check_cells(nodes, geometry.key)
    return nodes


def place_nodes(geometry: Geometry, order: int) -> Nodes:
    """Place and number the nodes of elements of this order, without checking the cells."""
    shape = geometry.shape.of_order(order)
    given = min(geometry.cells.shape[1], len(shape.nodes))
    is_used = np.bincount(geometry.cells[:, :given].ravel()) > 0
    origin, cells = np.flatnonzero(is_used), geometry.cells
    if not is_used.all() or cells.shape[1] != len(shape.nodes) or cells.dtype != int:  # or else they are shared
        cells = np.zeros((len(geometry.cells), len(shape.nodes)), dtype=int)
        cells[:, :given] = (np.cumsum(is_used) - 1)[geometry.cells[:, :given]]
    points = geometry.points[origin]
    spans = np.count_nonzero(shape.blend, axis=1)
    placement = _placement(shape, given)
    for span in np.unique(spans[given:]):
        local = np.flatnonzero(spans == span)
        corners = cells[:, [np.flatnonzero(shape.blend[node]) for node in local]].reshape(-1, span)
        _, first, inverse = np.unique(set_keys(corners), return_index=True, return_inverse=True)
        cells[:, local] = len(points) + inverse.reshape(-1, len(local))
        owners, which = np.divmod(first, len(local))
        points = np.vstack([points, np.einsum("ng,ngd->nd", placement[local[which]], points[cells[owners, :given]])])
    return Nodes(shape, points, np.ascontiguousarray(cells), origin)


def _placement(shape: Shape, given: int) -> FloatArray:
    """Return the weights (nodes, given) that place each missing node of a cell from its first ``given`` nodes.

    They are the values of the linear basis if only the corners are given, and else of the serendipity basis.
    """
    if given == shape.corners:
        return shape.blend
    touches = shape.blend > 0
    within = (touches[:, None] >= touches[:given]).all(axis=2).astype(float)
    return within * np.where(np.arange(given) < shape.corners, -0.25, 2 / touches.sum(axis=1, keepdims=True))


@np.errstate(all="ignore")  # a flat cell may underflow
def _check_cells(nodes: Nodes, key: str) -> None:
    """Refuse cells that are flat or folded. Either orientation is fine."""
    shape = nodes.shape
    inside = shape.rule[0]
    places = inside[:1] if shape.is_simplex and shape.order == 1 else np.vstack([inside, shape.nodes])
    examples, kinds = Quadrature(shape, nodes.points, nodes.cells).congruent
    corners = nodes.points[nodes.cells[examples]] - nodes.points[nodes.cells[examples, :1]]
    quality = []
    for gradients in shape.basis(places)[1]:
        jacobians = gradients @ corners
        quality.append(np.linalg.det(jacobians) / np.maximum(np.linalg.norm(jacobians, axis=2).prod(axis=1), 1e-300))
    signed = np.array(quality) * np.sign(quality[0])
    # A straight angle at a node is harmless, and so is one that a curved edge takes slightly too far.
    bad = (~(signed[: len(inside)] >= FLATNESS).all(axis=0) | (signed < -0.1).any(axis=0))[kinds]
    if bad.any():
        first = int(np.argmax(bad))
        place = format_point(nodes.points[nodes.cells[first]].mean(axis=0))
        raise InputError(
            key,
            f"{bad.sum()} of {len(bad)} cells are degenerate (flat or folded over); the first is cell {first + 1}, "
            f"near {place}. Repair them or mesh the part again.",
        )
