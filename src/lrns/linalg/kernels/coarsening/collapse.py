"""This kernel coarsens a mesh of simplices by moving nodes onto their neighbours (Guillard, 1993).

The nodes that stay are an independent set, so the coarse mesh is graded as the fine one is. A row of the mesh is a cell
or a marked facet, which has -1 as its last corner. A row vanishes when two of its corners meet. Points have three
coordinates in any dimension.
"""

import numpy as np

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.linalg.kernels.jit import kernel

TURN, CREASE = 0.96, 0.85  # cosines: of how far a facet may turn, and of the angle between facets that may merge
STRETCH = 0.05  # the share by which the facets of one label around a node may grow or shrink
QUALITY, DECLINE = (
    0.03,
    0.3,
)  # a cell may be this poor, or have this share of the quality of the poorest around its node
PASSES = 3


@kernel
def _measure(points: FloatArray, row: IndexArray, old: int, new: int) -> tuple[float, float, float, float, float]:
    """Describe a row with node ``new`` in place of ``old``: its direction, its size, and its quality as a cell.

    The direction is that of an edge, the normal of a triangle, or the sign of a tetrahedron along the first axis.
    """
    edges = len(row) - 1 - (row[-1] < 0)
    first = new if row[0] == old else row[0]
    x, y, z, squares = 1.0, 0.0, 0.0, 1e-300
    for edge in range(edges):
        end = new if row[edge + 1] == old else row[edge + 1]
        a, b, c = (
            points[end, 0] - points[first, 0],
            points[end, 1] - points[first, 1],
            points[end, 2] - points[first, 2],
        )
        squares += a * a + b * b + c * c
        if edge == 0:
            x, y, z = a, b, c
        elif edge == 1:
            x, y, z = y * c - z * b, z * a - x * c, x * b - y * a
        else:
            x, y, z = x * a + y * b + z * c, 0.0, 0.0
    size = np.sqrt(x * x + y * y + z * z) + 1e-300
    return x / size, y / size, z / size, size, size / (squares / max(edges, 1)) ** (edges / 2)


@kernel
def _holds(row: IndexArray, node: int) -> bool:
    return row[0] == node or row[1] == node or row[-1] == node or row[-2] == node


@kernel
def _quality(points: FloatArray, rows: IndexArray, labels: IndexArray, star: IndexArray, old: int, new: int) -> float:
    """The least quality of the cells around node ``old`` once it is at ``new``, or 0 if that would spoil the mesh.

    No cell may fold over. Each marked surface must keep its place, its rim and its creases.
    """
    least = 1.0
    for own in star:
        is_facet, vanishes = rows[own, -1] < 0, _holds(rows[own], new)
        if vanishes and not is_facet:
            continue
        x, y, z, _, _ = _measure(points, rows[own], old, old)
        if not vanishes:
            a, b, c, _, quality = _measure(points, rows[own], old, new)
            if x * a + y * b + z * c < TURN:
                return 0.0
            if not is_facet:
                least = min(least, quality)
                continue
        before, after, has_partner = 0.0, 0.0, False
        for other in star:
            if rows[other, -1] < 0 and labels[other] == labels[own]:
                a, b, c, size, _ = _measure(points, rows[other], old, old)
                before += size
                if not _holds(rows[other], new):
                    after += _measure(points, rows[other], old, new)[3]
                    has_partner |= vanishes and abs(x * a + y * b + z * c) > CREASE
                else:
                    has_partner |= not vanishes
        if not has_partner or abs(after - before) > STRETCH * before:
            return 0.0
    return least


@kernel
def collapse(
    points: FloatArray,
    rows: IndexArray,
    labels: IndexArray,
    starts: IndexArray,
    members: IndexArray,
    order: IndexArray,
    stays: Mask,
    is_left: Mask,
) -> None:
    """Move as many nodes as can be moved, in place, and clear ``is_left`` for the rows that vanish.

    ``members[starts[n] : starts[n + 1]]`` are the rows of node n. The nodes in ``stays`` do not move. More are added to
    those, and the first in ``order`` have the best chance.
    """
    floors = np.full(len(points), QUALITY)
    for node in order:
        is_alone = True
        for row in members[starts[node] : starts[node + 1]]:
            if rows[row, -1] >= 0:
                floors[node] = min(floors[node], DECLINE * _measure(points, rows[row], node, node)[4])
                for corner in rows[row]:
                    is_alone &= not stays[corner]
        stays[node] |= is_alone

    merged, last = np.full(len(points), -1), np.arange(len(points))  # chains of the nodes that have met
    star, tried, is_gone = np.empty(len(rows), np.int64), np.full(len(points), -1), np.zeros_like(stays)
    for attempt in range(PASSES):
        for node in order:
            if stays[node] or is_gone[node]:
                continue
            count, link = 0, node
            while link >= 0:
                for row in members[starts[link] : starts[link + 1]]:
                    star[count] = row
                    count += is_left[row]
                link = merged[link]
            target, best, mark = -1, floors[node], attempt * len(points) + node
            for row in star[:count]:
                for corner in rows[row]:
                    if corner >= 0 and corner != node and tried[corner] != mark:
                        tried[corner] = mark
                        if stays[corner] or attempt == PASSES - 1:
                            quality = _quality(points, rows, labels, star[:count], node, corner)
                            if quality > best:
                                target, best = corner, quality
            if target >= 0:
                for row in star[:count]:
                    is_left[row] = not _holds(rows[row], target)
                    for place in range(rows.shape[1]):
                        if rows[row, place] == node:
                            rows[row, place] = target
                merged[last[target]], last[target] = node, last[node]
                stays[target] = is_gone[node] = True
