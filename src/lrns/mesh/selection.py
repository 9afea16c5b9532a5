"""Regions and boundaries that are selected by a test of the coordinates, and the axis of a body of revolution."""

from collections.abc import Mapping

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.errors import InputError
from lrns.mesh.geometry import Geometry, Part, find_part, format_coordinate, format_point
from lrns.mesh.nodes import place_nodes
from lrns.mesh.shapes import Shape
from lrns.problem.base import Scalar
from lrns.problem.expressions import AXES, evaluate

ON_AXIS = 1e-9  # a radius below this share of the largest is rounding error


def with_selections(geometry: Geometry, regions: Mapping[str, Scalar], boundaries: Mapping[str, Scalar]) -> Geometry:
    """Add the regions and boundaries whose tests hold at the centres of cells and of outer facets.

    A boundary leaves out the axis of a body of revolution, unless it lies there alone. A test that selects nothing, or
    whose name the mesh already uses, raises an InputError.
    """
    if not (regions or boundaries):
        return geometry
    shape, points, cells = geometry.shape, geometry.points, geometry.cells
    if cells.shape[1] < len(shape.nodes):
        nodes = place_nodes(geometry, 2)
        points, cells = nodes.points, nodes.cells
    new_regions, new_boundaries = [], []
    if regions:
        centres = _centres(shape, points, cells)
        for name, test in regions.items():
            chosen = _selected(test, centres, f"regions.{name}", "cell", find_part(name, geometry.regions))
            new_regions.append(Part(name, cells=chosen))
    if boundaries:
        owners, sides = np.divmod(geometry.outer, len(shape.facet_nodes))
        centres = _centres(shape.facet, points, cells[owners[:, None], shape.facet_nodes[sides]])
        for name, test in boundaries.items():
            chosen = _selected(test, centres, f"boundaries.{name}", "outer facet", find_part(name, geometry.boundaries))
            facets = geometry.outer[chosen]
            off_axis = np.setdiff1d(facets, geometry.axis)
            new_boundaries.append(Part(name, facets=off_axis if len(off_axis) else facets))
    return geometry.with_tags(
        regions=(*geometry.regions, *new_regions), boundaries=(*geometry.boundaries, *new_boundaries)
    )


def _centres(shape: Shape, points: FloatArray, cells: IndexArray) -> FloatArray:
    """Compute the centres (d, cells) of cells or facets. A coordinate that all their nodes share is kept exactly."""
    weights = shape.basis(shape.nodes.mean(axis=0, keepdims=True))[0][0]
    return np.array([x[cells[:, 0]] + (x[cells] - x[cells[:, :1]]) @ weights for x in points.T])


def _selected(test: Scalar, centres: FloatArray, key: str, what: str, namesake: Part | None) -> IndexArray:
    if namesake is not None:
        raise InputError(key, f"the mesh already has the tag '{namesake.label}'. Choose another name, or use that tag.")
    values = evaluate(test, centres, key=key)
    if (odd := values != np.round(values)).any():
        raise InputError(
            key,
            f"it is {values[odd][0]:.6g} at {format_point(centres[:, odd.argmax()])}, which is neither true nor "
            "false. Write a comparison, such as x > 0.1.",
        )
    if not values.any():
        spans = zip(AXES, centres.min(axis=1), centres.max(axis=1), strict=False)
        extent = ", ".join(f"{axis} {format_coordinate(low)} to {format_coordinate(high)}" for axis, low, high in spans)
        raise InputError(
            key,
            f"it holds at the centre of no {what}; these span {extent}. Check its units, allow for rounding as in "
            "x < 1e-9, or refine the mesh.",
        )
    return np.flatnonzero(values)


def revolved(geometry: Geometry) -> Geometry:
    """Take a mesh as the section of a body of revolution about x = 0, and mark the facets that lie on that axis.

    A mesh that is 3D or reaches a negative radius raises an InputError.
    """
    if geometry.dimension == 3:
        raise InputError("geometry", "a 3D mesh cannot be axisymmetric. Remove this, or mesh a section with x >= 0.")
    radii = geometry.points[geometry.cells, 0]
    tolerance = ON_AXIS * np.abs(radii).max()
    if radii.min() < -tolerance:
        place = format_point(geometry.points[geometry.cells.flat[radii.argmin()]])
        raise InputError(
            "geometry",
            f"x is the radius of an axisymmetric mesh, and it is negative at {place}. Mesh only the half with x >= 0.",
        )
    is_on_axis = np.abs(geometry.points[:, 0]) <= tolerance
    points = geometry.points.copy()
    points[is_on_axis, 0] = 0
    owners, sides = np.divmod(geometry.outer, len(geometry.shape.facet_corners))
    on_sides = geometry.cells[owners[:, None], geometry.shape.facet_nodes[sides]]
    return geometry.with_tags(points=points, axis=geometry.outer[is_on_axis[on_sides].all(axis=1)])
