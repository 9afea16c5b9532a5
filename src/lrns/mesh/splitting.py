"""Repair of collapsed cells and of hanging nodes, by splitting every cell into triangles or tetrahedra.

A quadrilateral is cut along the diagonal from its node with the lowest number, so two cells cut the face that they
share in the same way. A hexahedron becomes the tetrahedra that join its lowest node to the triangles of its faces
(Dompierre et al., How to subdivide pyramids, prisms and hexahedra into tetrahedra, 1999). Pieces that repeat a node
are flat and are dropped, which makes the same rule work for collapsed cells.
"""

from dataclasses import replace
from itertools import pairwise

import meshio
import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.errors import InputError
from lrns.mesh.contents import Contents, check_nodes
from lrns.mesh.geometry import find_rows, format_point
from lrns.mesh.shapes import SHAPES

_OUTWARD_FACES = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])
_SIMPLICES = ("vertex", "line", "triangle", "tetra")

Chains = dict[tuple[int, int], list[int]]  # the ends of an edge, ascending -> all nodes along it, from the lower end


def split_collapsed(contents: Contents) -> Contents:
    """Split a mesh in which some quadrilaterals or hexahedra repeat a node. Any other is returned as it is."""
    if any(block.type not in SHAPES for block in contents.blocks):
        return contents
    dimension = max((block.dim for block in contents.blocks if len(block)), default=0)
    cells = [block for block in contents.blocks if block.dim == dimension and not SHAPES[block.type].is_simplex]
    if not (count := sum(_repeats(block.data[:, : SHAPES[block.type].corners]).sum() for block in cells)):
        return contents
    return split(contents, {}, f"{count} of the mesh's cells are collapsed (they repeat a node)")


def split(contents: Contents, chains: Chains, reason: str) -> Contents:
    """Split all elements into straight simplices, and in 2D also at the nodes that hang on the edges in ``chains``."""
    check_nodes(contents)
    points, blocks, parents = np.asarray(contents.points, dtype=float), [], []
    dimension = max(block.dim for block in contents.blocks if len(block))
    for block in contents.blocks:
        corners = block.data[:, : SHAPES[block.type].corners].astype(int)
        pieces, parent = _simplices(corners, SHAPES[block.type].family)
        if chains and block.dim:
            points, pieces, parent = _at_hanging_nodes(points, corners, pieces, parent, chains)
        elif block.dim == dimension:
            _require_unfolded(points[:, :dimension], corners, pieces, parent)
        blocks.append(meshio.CellBlock(_SIMPLICES[block.dim], pieces))
        parents.append(parent)
    groups = [
        replace(group, elements={i: np.flatnonzero(np.isin(parents[i], rows)) for i, rows in group.elements.items()})
        for group in contents.groups
    ]
    straight = " with straight edges" if any(SHAPES[block.type].order == 2 for block in contents.blocks) else ""
    note = f"{reason}, so it was split into {'tetrahedra' if dimension == 3 else 'triangles'}{straight}."
    return Contents(points, blocks, groups, (*contents.notes, note))


def _repeats(rows: IndexArray) -> Mask:
    return (np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1)


def _halves(quadrilaterals: IndexArray) -> IndexArray:
    """Cut quadrilaterals (..., 4) into triangles (..., 2, 3) of the same orientation."""
    turned = np.take_along_axis(quadrilaterals, (quadrilaterals.argmin(axis=-1)[..., None] + np.arange(4)) % 4, axis=-1)
    return turned[..., [[0, 1, 2], [0, 2, 3]]]


def _simplices(corners: IndexArray, family: str) -> tuple[IndexArray, IndexArray]:
    """Return the simplices that make up some elements, and for each the row of the element that it comes from."""
    pieces = corners[:, None]
    if family == "quad":
        pieces = _halves(corners)
    elif family == "hexahedron":
        triangles = _halves(corners[:, _OUTWARD_FACES]).reshape(-1, 12, 3)
        pieces = np.dstack([corners.min(axis=1, keepdims=True).repeat(12, axis=1), triangles])
    parent = np.arange(len(corners)).repeat(pieces.shape[1])
    pieces = pieces.reshape(-1, pieces.shape[2])
    is_kept = ~_repeats(pieces)
    return pieces[is_kept], parent[is_kept]


def _require_unfolded(points: FloatArray, corners: IndexArray, pieces: IndexArray, parent: IndexArray) -> None:
    """Refuse cells that leave no piece, or whose pieces turn different ways and so cover what the cell does not."""
    if points.shape[1] != pieces.shape[1] - 1:
        return  # too few coordinates, which is refused later
    volumes = np.linalg.det(points[pieces[:, 1:]] - points[pieces[:, :1]])
    signed, total = (np.bincount(parent, own, len(corners)) for own in (volumes, np.abs(volumes)))
    if (bad := (np.abs(signed) < (1 - 1e-6) * total) | (np.bincount(parent, minlength=len(corners)) == 0)).any():
        raise InputError(
            "",
            f"it has collapsed cells, and {bad.sum()} cells are too flat or distorted to be split; the first is near "
            f"{format_point(points[corners[bad.argmax()]].mean(axis=0))}. Mesh it with triangles or tetrahedra.",
        )


def _at_hanging_nodes(
    points: FloatArray, corners: IndexArray, pieces: IndexArray, parent: IndexArray, chains: Chains
) -> tuple[FloatArray, IndexArray, IndexArray]:
    """Replace the pieces of each line or 2D cell that has hanging nodes. A cell becomes a fan around a new centre."""
    edges = np.dstack([corners, np.roll(corners, -1, axis=1)])
    is_cut = find_rows(edges.reshape(-1, 2), np.array(list(chains))).reshape(corners.shape).max(axis=1) >= 0
    added, owners = [], []
    for centre, row in enumerate(np.flatnonzero(is_cut).tolist(), len(points)):
        is_line = corners.shape[1] == 2
        for first, second in edges[row, : 1 if is_line else None].tolist():
            ends = (min(first, second), max(first, second))
            for pair in pairwise(chains.get(ends, list(ends))[:: 1 if first < second else -1]):
                added.append(pair if is_line else (*pair, centre))
                owners.append(row)
    if corners.shape[1] > 2:
        points = np.vstack([points, points[corners[is_cut]].mean(axis=1)])
    pieces = np.vstack([pieces[~is_cut[parent]], np.array(added, dtype=int).reshape(-1, pieces.shape[1])])
    return points, pieces, np.append(parent[~is_cut[parent]], owners).astype(int)
