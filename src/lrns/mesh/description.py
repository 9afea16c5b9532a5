"""A mesh's size, regions and boundaries, as text."""

import numpy as np

from lrns.mesh.geometry import Geometry, Part, format_coordinate
from lrns.mesh.nodes import Nodes, number_nodes
from lrns.mesh.quadrature import Quadrature

_MEASURES = {1: "length", 2: "area", 3: "volume"}


def describe(geometry: Geometry) -> str:
    """Describe a mesh in the words that ``lrns inspect`` prints.

    Args:
        geometry: The mesh.

    Returns:
        Lines of text with the mesh's size and extent, the size of each region and boundary, and its notes. Lengths,
        areas and volumes are those of the cells as given, curved or straight.

    Raises:
        InputError: If cells are flat, folded or overlap.

    Example:
        >>> from lrns.mesh import box_mesh
        >>> print(describe(box_mesh([(0, 2)], [4])))
        1D mesh of 4 line cells and 5 nodes
        Extent: x 0 to 2
        Regions:
          all    4 cells, length 2
        Boundaries:
          all    2 facets
          left   1 facets
          right  1 facets
    """
    nodes = number_nodes(geometry, geometry.shape.order)
    sizes = Quadrature(nodes.shape, nodes.points, nodes.cells).weights.sum(axis=1)
    unused = len(geometry.points) - len(nodes.origin)
    extent = zip("xyz", nodes.points.min(axis=0), nodes.points.max(axis=0), strict=False)
    lines = [
        f"{geometry.dimension}D mesh of {len(sizes)} {geometry.cell_type} cells and {len(geometry.points)} nodes"
        + (f" ({unused} in no cell)" if unused else ""),
        "Extent: " + ", ".join(f"{axis} {_span(low, high)}" for axis, low, high in extent),
    ]
    if geometry.is_axisymmetric:
        lines.append("Its elements are axisymmetric, so a problem on it needs `geometry: axisymmetric`.")
    if (pieces := nodes.pieces().max() + 1) > 1:
        lines.append(f"It falls into {pieces} pieces that share no node, so nothing flows between them.")
    regions = [
        (part.label, f"{len(part.cells)} cells, {_MEASURES[geometry.dimension]} {sizes[part.cells].sum():.6g}")
        for part in (Part("all", cells=np.arange(len(sizes))), *geometry.regions)
    ]
    boundaries = [
        (part.label, _boundary(geometry, nodes, part))
        for part in (Part("all", facets=geometry.outer), *geometry.boundaries)
    ]
    width = max(len(label) for label, _ in regions + boundaries)
    for title, rows in (("Regions:", regions), ("Boundaries:", boundaries)):
        lines += [title, *(f"  {label:<{width}}  {text}" for label, text in rows)]
    return "\n".join([*lines, *(f"Warning: {note}" for note in geometry.notes)])


def _span(low: float, high: float) -> str:
    return f"{format_coordinate(low, high - low)} to {format_coordinate(high, high - low)}"


def _boundary(geometry: Geometry, nodes: Nodes, part: Part) -> str:
    words = [
        f"{len(members)} {kind}" for kind, members in (("nodes", part.nodes), ("edges", part.edges)) if len(members)
    ]
    if len(part.facets):
        words.append(f"{len(part.facets)} facets")
        if geometry.dimension > 1:
            size = Quadrature(nodes.shape.facet, nodes.points, nodes.of_facets(part.facets)).weights.sum()
            words.append(f"{_MEASURES[geometry.dimension - 1]} {size:.6g}")
        if inner := len(np.setdiff1d(part.facets, geometry.outer)):
            words.append(f"{inner} of them interior")
    return ", ".join(words)
