"""Meshes that do not come from a file: boxes and scikit-fem's objects."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import skfem

from lrns.errors import InputError
from lrns.mesh.conformity import find_contacts, with_contact_note
from lrns.mesh.geometry import Geometry, Part
from lrns.mesh.shapes import SHAPES, Shape

MAX_BOX_VERTICES = 5_000_000
_SIDES = {
    1: [("left", "right")],
    2: [("left", "right"), ("bottom", "top")],
    3: [("left", "right"), ("front", "back"), ("bottom", "top")],
}
_BOXES: dict[str, list[Any]] = {
    "simplex": [skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1],
    "tensor": [skfem.MeshLine1, skfem.MeshQuad1, skfem.MeshHex1],
}


def box_shape(dimension: int, shape: str) -> Shape:
    """Return the reference cell of a box of this dimension, for the shape ``simplex`` or ``tensor``."""
    return _shape_of(_BOXES[shape][dimension - 1])


def require_box_fits(cells: list[int], key: str = "mesh.cells", remedy: str = "Use fewer cells.") -> None:
    """Raise an InputError if a box with these divisions would have too many vertices."""
    if (vertices := math.prod(count + 1 for count in cells)) > MAX_BOX_VERTICES:
        raise InputError(key, f"the box has {vertices:,} vertices; the limit is {MAX_BOX_VERTICES:,}. {remedy}")


def box_mesh(box: list[tuple[float, float]], cells: list[int], shape: str = "simplex") -> Geometry:
    """Divide an interval, a rectangle or a cuboid into equal cells, and name its sides.

    The sides are ``left`` and ``right`` along x, ``bottom`` and ``top`` along the last axis, and in 3D ``front`` and
    ``back`` along y. Nodes and cells are numbered as by scikit-fem's ``init_tensor``.

    Args:
        box: The lowest and the highest coordinate along each axis.
        cells: The number of divisions along each axis.
        shape: ``simplex`` for triangles or tetrahedra, ``tensor`` for quadrilaterals or hexahedra.

    Returns:
        The mesh, with a boundary for each side.

    Raises:
        InputError: If the box would have more than five million vertices.

    Example:
        >>> mesh = box_mesh([(0, 2), (0, 1)], [4, 2])
        >>> mesh.cell_type, len(mesh.cells), [side.name for side in mesh.boundaries]
        ('triangle', 16, ['left', 'right', 'bottom', 'top'])
    """
    require_box_fits(cells)
    axes = [np.linspace(low, high, count + 1) for (low, high), count in zip(box, cells, strict=True)]
    geometry = _converted(_BOXES[shape][len(box) - 1].init_tensor(*axes))
    sides = [
        Part(name, facets=geometry.facets_within(np.flatnonzero(geometry.points[:, axis] == end)))
        for axis, names in enumerate(_SIDES[len(box)])
        for name, end in zip(names, box[axis], strict=True)
    ]
    return replace(geometry, boundaries=tuple(sides))


def from_skfem(mesh: Any) -> Geometry:
    """Convert a scikit-fem mesh, whose ``subdomains`` become regions and whose ``boundaries`` stay boundaries.

    Args:
        mesh: A scikit-fem mesh of lines, triangles, quadrilaterals, tetrahedra or hexahedra, of order 1 or 2.

    Returns:
        The same mesh, with the same numbers of nodes and cells. Its notes say where cells touch unconnected.

    Raises:
        InputError: If the cells are of another kind, or the coordinates are not finite or of another dimension.

    Example:
        >>> mesh = from_skfem(skfem.MeshTri().with_boundaries({"wall": lambda x: x[0] == 0}))
        >>> len(mesh.cells), mesh.boundaries[0].name
        (2, 'wall')
    """
    geometry = _converted(mesh)
    return with_contact_note(geometry, find_contacts(geometry))


def _converted(mesh: Any) -> Geometry:
    shape = _shape_of(type(mesh))
    if len(mesh.doflocs) != shape.dimension or not np.isfinite(mesh.doflocs).all():
        raise InputError("mesh", f"its cells are {shape.dimension}D. Give each node that many finite coordinates.")
    nodes = mesh.t if shape.order == 1 else mesh.dofs.element_dofs
    geometry = Geometry(np.array(mesh.doflocs.T, dtype=float), shape.name, nodes[shape.skfem_order].T.astype(int, "C"))
    regions = [
        Part(str(name), cells=np.arange(mesh.nelements)[np.asarray(cells)])
        for name, cells in (mesh.subdomains or {}).items()
        if len(cells)
    ]
    boundaries = [
        Part(str(name), facets=geometry.find_facets(mesh.facets[:, np.asarray(facets)].T))
        for name, facets in (mesh.boundaries or {}).items()
        if len(facets)
    ]
    return replace(geometry, regions=tuple(regions), boundaries=tuple(boundaries))


def _shape_of(kind: type) -> Shape:
    for shape in SHAPES.values():
        if type(shape.element) is getattr(kind, "elem", None):
            return shape
    raise InputError(
        "mesh",
        f"a {kind.__name__} is not supported. Pass a scikit-fem mesh of lines, triangles, quadrilaterals, tetrahedra "
        "or hexahedra, of order 1 or 2.",
    )
