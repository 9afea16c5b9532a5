"""Where the cells of a refined mesh lie within the cells of the mesh that they came from."""

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.mesh.geometry import Geometry
from lrns.mesh.refinement import children


def ancestry(coarse: Geometry, fine: Geometry, cells: IndexArray) -> tuple[IndexArray, FloatArray]:
    """Find the coarse cell that holds each of some fine cells, and their corners in its reference coordinates.

    The fine mesh is the coarse one after any number of refinements, or a box with 2^k times the cells along each axis.
    The corners are (cells, corners, dimension). Meshes that are not related so raise a ValueError.
    """
    shape, count = coarse.shape.of_order(2), 2**coarse.dimension
    times = round(np.log2(len(fine.cells) / len(coarse.cells)) / coarse.dimension)
    if fine.shape.family != shape.family or len(fine.cells) != len(coarse.cells) * count**times:
        raise ValueError("the fine mesh is no refinement of the coarse one")
    if len(fine.cuts) != len(coarse.cuts) + times:
        return _in_box(coarse, fine, cells, 2**times)
    corners = np.broadcast_to(shape.of_order(1).nodes, (len(cells), shape.corners, shape.dimension))
    for ways in fine.cuts[len(coarse.cuts) :][::-1]:
        cells, child = np.divmod(cells, count)
        origin, axes = _frames(coarse, shape.nodes[children(shape)[ways[cells], child]])
        corners = origin + corners @ axes
    return cells, corners


def _frames(geometry: Geometry, corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Write the affine maps from the reference cell to cells with these corners as x = origin + place @ axes."""
    reference = geometry.shape.of_order(1).nodes
    ends = [np.flatnonzero((reference == axis).all(axis=1))[0] for axis in np.eye(geometry.dimension)]
    return corners[:, :1], corners[:, ends] - corners[:, :1]


def _in_box(coarse: Geometry, fine: Geometry, cells: IndexArray, ratio: int) -> tuple[IndexArray, FloatArray]:
    """Search for each fine cell among the few coarse cells that share its division of the box."""
    lines = [np.unique(coordinate) for coordinate in coarse.points.T]

    def division(corners: FloatArray) -> IndexArray:
        indices = [np.searchsorted(line, x) - 1 for line, x in zip(lines, corners.mean(axis=1).T, strict=True)]
        return np.ravel_multi_index(indices, [len(line) - 1 for line in lines])

    own, theirs = fine.points[fine.cells[cells]], coarse.points[coarse.cells]
    origin, axes = _frames(coarse, theirs)
    inverse = np.linalg.inv(axes)
    by_division = np.argsort(division(theirs), kind="stable").reshape(np.prod([len(line) - 1 for line in lines]), -1)
    owners, corners = np.full(len(cells), -1), np.empty_like(own)
    for candidates in by_division[division(own)].T:
        places = np.round(ratio * (own - origin[candidates]) @ inverse[candidates]) / ratio
        inside = coarse.shape.distance(places.mean(axis=1)) < 0
        owners[inside], corners[inside] = candidates[inside], places[inside]
    if (owners < 0).any():
        raise ValueError("the fine mesh is no refinement of the coarse one")
    return owners, corners
