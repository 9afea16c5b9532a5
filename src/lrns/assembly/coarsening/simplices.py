"""This module makes a coarser mesh of simplices from any mesh, with all its regions and boundaries."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lrns.arrays import IndexArray, Mask
from lrns.linalg.kernels.coarsening.collapse import collapse
from lrns.mesh.geometry import Geometry, set_keys

SIMPLICES = {1: "line", 2: "triangle", 3: "tetra"}


def collapsed(geometry: Geometry, fixed: IndexArray) -> Geometry:
    """Make a mesh with about twice the spacing, from some of the same nodes. The ``fixed`` ones are among them.

    The outline, the interfaces between regions and the tagged boundaries stay where they are, if they are flat. Curved
    ones get fewer facets. Tagged points and edges stay as they are.
    """
    cells, owners = _simplices(geometry)
    fine = Geometry(geometry.points, SIMPLICES[geometry.dimension], cells)
    tagged = [part.facets for part in geometry.boundaries] + [geometry.axis]
    tagged = [fine.find_facets(_triangles(geometry.corners_of(facets))) for facets in tagged]
    facets, labels, membership = _marked(fine, region_labels(geometry)[owners], tagged)
    rows = np.vstack([cells, np.column_stack([fine.corners_of(facets), np.full(len(facets), -1)])]).astype(np.int64)

    stays = np.zeros(len(geometry.points), bool)
    stays[fixed] = True
    for part in geometry.boundaries:
        stays[np.setdiff1d(part.nodes, geometry.corners_of(part.facets))] = stays[part.edges] = True
    is_left = _collapse(geometry, rows, np.append(np.zeros(len(cells), np.int64), labels), stays)

    coarse = Geometry(geometry.points, fine.cell_type, rows[: len(cells)][is_left[: len(cells)]], key=geometry.key)
    owners, is_marked = owners[is_left[: len(cells)]], is_left[len(cells) :]
    found = np.where(is_marked, coarse.find_facets(rows[len(cells) :, :-1]), -1)
    *tagged, axis = (np.setdiff1d(found[own], [-1]) for own in membership)
    used = np.unique(coarse.cells)
    return replace(
        coarse,
        regions=tuple(replace(part, cells=np.flatnonzero(np.isin(owners, part.cells))) for part in geometry.regions),
        boundaries=tuple(
            replace(part, facets=own, nodes=np.intersect1d(part.nodes, used))
            for part, own in zip(geometry.boundaries, tagged, strict=True)
        ),
        is_axisymmetric=geometry.is_axisymmetric,
        axis=axis,
    )


def region_labels(geometry: Geometry) -> IndexArray:
    """Give each cell a number that only cells in the same regions share, on this mesh and on its coarser ones."""
    labels = np.ones(len(geometry.cells), np.int64)
    for part, weight in zip(geometry.regions, _weights(len(geometry.regions), 0), strict=True):
        labels[part.cells] += weight
    return labels


def _weights(count: int, seed: int) -> IndexArray:
    """Numbers of which no two selections are likely to have the same sum."""
    return np.random.default_rng(seed).integers(1, 2**48, count)


def _simplices(geometry: Geometry) -> tuple[IndexArray, IndexArray]:
    """Cut the cells into simplices that meet at each one's lowest node, and name the cell of each.

    Faces are cut by the same rule, so the simplices of neighbouring cells fit together.
    """
    shape, numbers = geometry.shape, np.arange(len(geometry.cells))
    corners = geometry.cells[:, : shape.corners]
    if shape.is_simplex:
        return corners, numbers
    owners, sides = np.nonzero((shape.facet_corners != corners.argmin(axis=1)[:, None, None]).all(axis=2))
    bases = _triangles(corners[owners[:, None], shape.facet_corners[sides]])
    owners = np.tile(owners, len(bases) // len(owners))
    return np.column_stack([corners.min(axis=1)[owners], bases]), owners


def _triangles(facets: IndexArray) -> IndexArray:
    """Cut quadrilaterals along the diagonal from their lowest node. Other facets stay whole."""
    if facets.shape[1] < 4:
        return facets
    turned = np.take_along_axis(facets, (facets.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return np.vstack([turned[:, :3], turned[:, [0, 2, 3]]])


def _marked(
    mesh: Geometry, cell_labels: IndexArray, tagged: list[IndexArray]
) -> tuple[IndexArray, IndexArray, list[Mask]]:
    """Find the facets that are outer, between regions or tagged. Label them, and mark those of each tagged set."""
    keys = set_keys(mesh.corners_of(np.arange(mesh.cells.size)))
    _, first, same, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    beside, labels = np.repeat(cell_labels, mesh.cells.shape[1]), np.zeros(len(first), np.int64)
    np.add.at(labels, same, beside)
    is_marked = (counts == 1) | (labels != 2 * beside[first])
    for facets, weight in zip(tagged, _weights(len(tagged), 1), strict=True):
        labels[same[facets]] += weight
        is_marked[same[facets]] = True
    marked = np.flatnonzero(is_marked)
    return first[marked], labels[marked], [np.isin(marked, same[facets]) for facets in tagged]


def _collapse(geometry: Geometry, rows: IndexArray, labels: IndexArray, stays: Mask) -> Mask:
    """Run the kernel, with the nodes in which most surfaces meet as the first to stay. Mark the rows that are left."""
    size, (owners, places) = len(geometry.points), np.nonzero(rows >= 0)
    nodes = rows[owners, places]
    members = sp.csr_array((np.ones(len(nodes)), (nodes, owners)), shape=(size, len(rows)))
    kinds = np.unique(labels, return_inverse=True)[1][owners]
    surfaces = np.diff(sp.csr_array((np.ones(len(nodes)), (nodes, kinds))).indptr)
    order = np.argsort(-surfaces, kind="stable")[: np.count_nonzero(surfaces)]
    points, is_left = np.zeros((size, 3)), np.ones(len(rows), bool)
    points[:, : geometry.dimension] = (geometry.points - geometry.points[nodes[0]]) / np.ptp(geometry.points, 0).max()
    starts, listed = members.indptr.astype(np.int64), members.indices.astype(np.int64)
    collapse(points, rows, labels, starts, listed, order, stays, is_left)
    return is_left
