"""Joining nodes that a file lists several times but means as one: in the pieces of a grid, or across a tie."""

from dataclasses import replace

import meshio
import numpy as np
from scipy.spatial import KDTree

from lrns.arrays import FloatArray, IndexArray
from lrns.mesh.contents import Contents, check_nodes
from lrns.mesh.nodes import connected_pieces
from lrns.mesh.shapes import SHAPES

MATCH = 1e-3  # nodes nearer to each other than this share of the mesh's shortest edge are at the same place


def matching_distance(contents: Contents) -> float:
    """Return the distance within which two nodes of this mesh are at the same place."""
    check_nodes(contents)
    shortest = np.inf
    for block in contents.blocks:
        corners = block.data[:, : SHAPES[block.type].corners]
        for first, second in zip(*np.triu_indices(corners.shape[1], 1), strict=True):
            lengths = np.linalg.norm(contents.points[corners[:, first]] - contents.points[corners[:, second]], axis=1)
            shortest = lengths[lengths > 0].min(initial=shortest)
    return MATCH * float(shortest) if np.isfinite(shortest) else 0.0


def nearest_within(points: FloatArray, among: FloatArray, reach: float) -> IndexArray:
    """Return for each point the number of the nearest one of ``among``, or -1 if none is within reach."""
    distances, nearest = KDTree(among).query(points)
    return np.where(distances <= reach, nearest, -1)


def join_grids(contents: Contents, sizes: list[int]) -> Contents:
    """Join the grids of one file, whose nodes are listed one grid after the other, ``sizes`` of them each.

    A grid that repeats the nodes of the first uses those. Otherwise nodes are joined where different grids have them
    at the same place, but not within one grid, which may have a crack.
    """
    if len(sizes) == 1:
        return contents
    points, grid = contents.points, np.repeat(np.arange(len(sizes)), sizes)
    pairs, is_open = [np.zeros((0, 2), dtype=int)], np.ones(len(points), dtype=bool)
    for start, size in zip(np.cumsum(sizes[:-1]), sizes[1:], strict=True):
        if np.array_equal(points[start : start + size], points[: sizes[0]]):
            pairs.append(np.arange(size)[:, None] + [0, start])
            is_open[start : start + size] = False
    if is_open[sizes[0] :].any():
        reach, nodes = matching_distance(contents), np.flatnonzero(is_open)
        near = nodes[KDTree(points[nodes]).query_pairs(reach, output_type="ndarray")]
        pairs.append(near[grid[near[:, 0]] != grid[near[:, 1]]])
    return join_nodes(contents, np.vstack(pairs))


def join_loose_cells(contents: Contents) -> Contents:
    """Join the cells of a 2D or 3D file in which every cell has nodes of its own, as FloPy writes them."""
    dimension = max((block.dim for block in contents.blocks if len(block)), default=0)
    cells = [block.data for block in contents.blocks if block.dim == dimension]
    listed = sum(np.size(rows) for rows in cells)
    if dimension < 2 or sum(map(len, cells)) < 3 or listed > len(contents.points):
        return contents
    check_nodes(contents)
    if np.bincount(np.concatenate([rows.ravel() for rows in cells])).max() > 1:
        return contents
    _, first, inverse = np.unique(contents.points, axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(contents.points[first]).query_pairs(matching_distance(contents), output_type="ndarray")
    equal = np.column_stack([first[inverse.ravel()], np.arange(len(contents.points))])
    return join_nodes(contents, np.vstack([equal, first[pairs]]))


def join_nodes(contents: Contents, pairs: IndexArray) -> Contents:
    """Make the two nodes of each pair (pairs, 2) one. The earliest of those joined stays, and the others go."""
    if not len(pairs):
        return contents
    check_nodes(contents)
    _, first, inverse = np.unique(connected_pieces(pairs, len(contents.points)), return_index=True, return_inverse=True)
    kept = np.sort(first)
    renumbered = np.searchsorted(kept, first)[inverse]
    return replace(
        contents,
        points=contents.points[kept],
        blocks=[meshio.CellBlock(block.type, renumbered[block.data]) for block in contents.blocks],
        groups=[
            group if group.nodes is None else replace(group, nodes=renumbered[group.nodes]) for group in contents.groups
        ],
    )
