"""These kernels factorise W sparse symmetric matrices at once, as L D L^T, and solve with the factors.

The factor is divided into panels: runs of up to four columns that have the same rows below them. A panel of w columns
is stored row by row: its triangle (1/D on the diagonal), then w numbers for each row below. The factor is stored once,
and a solve reads it straight up and then straight down.
"""

from typing import Any, NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.jit import inlined, kernel
from lrns.linalg.kernels.lanes import Lanes, Pointer, view

Four = tuple[Any, Any, Any, Any]  # adjacent entries of a row of the factor, each for all lanes


class Panels(NamedTuple):
    """The panels of a factor say where its entries lie, and hold none of their values.

    ``rows`` lists the rows below each panel, one panel after another. The other arrays say where each panel starts
    among the columns, in ``rows`` and among the values, and have one more entry for the end.
    """

    first_column: IndexArray
    first_row: IndexArray  # into ``rows``
    first_value: IndexArray
    rows: IndexArray


@inlined
def _subtract(
    width: int, f: Pointer, at: int, rows: Pointer, begin: int, end: int, d: Pointer, j: int, place: Pointer, c: int
) -> None:
    """Update column c of the current panel by the finished panel at column j, whose row ``begin`` is stored ``at``."""
    m0 = m1 = m2 = m3 = f[at] * d[j]
    if width > 1:
        m1 = f[at + 1] * d[j + 1]
    if width > 2:
        m2 = f[at + 2] * d[j + 2]
    if width > 3:
        m3 = f[at + 3] * d[j + 3]
    for k in range(begin, end):
        target = place[rows[k]] + c
        value = f[target] - f[at] * m0
        if width > 1:
            value -= f[at + 1] * m1
        if width > 2:
            value -= f[at + 2] * m2
        if width > 3:
            value -= f[at + 3] * m3
        f[target] = value
        at += width


@inlined
def _scaled(f: Pointer, at: int, d: Pointer, j: int) -> Four:
    """Multiply the row that is stored ``at`` by the pivots of its panel, whose four columns start at j."""
    return f[at] * d[j], f[at + 1] * d[j + 1], f[at + 2] * d[j + 2], f[at + 3] * d[j + 3]


@inlined
def _less(value: Any, row: Four, multipliers: Four) -> Any:
    return value - row[0] * multipliers[0] - row[1] * multipliers[1] - row[2] * multipliers[2] - row[3] * multipliers[3]


@inlined
def _subtract_together(
    count: int, f: Pointer, at: int, rows: Pointer, begin: int, end: int, d: Pointer, j: int, place: Pointer, first: int
) -> None:
    """Update two to four columns of the current panel in one pass over the finished panel of four columns at j.

    They are those of its ``count`` rows from ``begin`` on, which are stored ``at``. The current panel starts at column
    ``first``. Reading the finished panel is what an update costs, so this is faster than ``_subtract``.
    """
    for c in range(count):
        _subtract(4, f, at + 4 * c, rows, begin + c, begin + count, d, j, place, rows[begin + c] - first)
    c0, m0 = rows[begin] - first, _scaled(f, at, d, j)
    c1, m1 = rows[begin + 1] - first, _scaled(f, at + 4, d, j)
    c2, m2, c3, m3 = c1, m1, c1, m1
    if count > 2:
        c2, m2 = rows[begin + 2] - first, _scaled(f, at + 8, d, j)
    if count > 3:
        c0, c1, c2, c3, m3 = 0, 1, 2, 3, _scaled(f, at + 12, d, j)
    at += 4 * count
    for k in range(begin + count, end):
        target, row = place[rows[k]], (f[at], f[at + 1], f[at + 2], f[at + 3])
        f[target + c0] = _less(f[target + c0], row, m0)
        f[target + c1] = _less(f[target + c1], row, m1)
        if count > 2:
            f[target + c2] = _less(f[target + c2], row, m2)
        if count > 3:
            f[target + c3] = _less(f[target + c3], row, m3)
        at += 4


@inlined
def _finish_panel(f: Pointer, at: int, width: int, height: int, d: Pointer, j: int) -> None:
    """Factorise a panel that has had all its updates, by dense LDL^T."""
    here = at
    for r in range(width + height):
        known = min(r, width)
        for c in range(1, known):
            for e in range(c):
                f[here + c] -= f[here + e] * f[at + c * (c + 1) // 2 + e]
        if r < width:
            pivot = f[here + r]
            for c in range(r):
                pivot -= f[here + c] * f[here + c] * f[at + c * (c + 3) // 2]
            d[j + r] = pivot
            f[here + r] = 1.0 / pivot
        for c in range(known):
            f[here + c] = f[here + c] * f[at + c * (c + 3) // 2]
        here += min(r + 1, width)


@kernel
def factorise(
    panels: Panels,
    places: IndexArray,
    shared: FloatArray,
    own: FloatArray,
    factor: FloatArray,
    pivots: FloatArray,
    lanes: Lanes,
) -> None:
    """Factorise each lane's matrix ``shared + own`` as L D L^T, into ``factor``, with D also in ``pivots``.

    Entry k of the matrix belongs at ``places[k]`` of the factor. The method is left-looking, with no pivoting.
    """
    f, d, rows = view(factor, lanes), view(pivots, lanes), view(panels.rows, lanes)
    first_column, first_row, first_value = panels.first_column, panels.first_row, panels.first_value
    count = len(first_column) - 1
    for k in range(len(factor)):
        f[k] = 0.0
    values = view(own, lanes)
    for k in range(len(places)):
        f[places[k]] = values[k] + shared[k]

    owner = np.full(len(pivots), 0, np.int64)
    for p in range(count):
        for j in range(first_column[p], first_column[p + 1]):
            owner[j] = p
    row_places = np.full(len(pivots), 0, np.int64)
    place = view(row_places, lanes)
    head = np.full(count, -1, np.int64)  # for each panel, a linked list of the finished panels that update it
    following = np.full(count, -1, np.int64)
    cursor = np.full(count, 0, np.int64)

    for p in range(count):
        first, width = first_column[p], first_column[p + 1] - first_column[p]
        for r in range(width):
            place[first + r] = first_value[p] + r * (r + 1) // 2
        for k in range(first_row[p], first_row[p + 1]):
            place[rows[k]] = first_value[p + 1] - (first_row[p + 1] - k) * width
        q = head[p]
        while q >= 0:
            j, k, end = first_column[q], cursor[q], first_row[q + 1]
            w, shared_rows = first_column[q + 1] - j, 1
            while k + shared_rows < end and rows[k + shared_rows] < first + width:
                shared_rows += 1
            at = first_value[q + 1] - (end - k) * w
            if w < 4 or shared_rows == 1:
                for c in range(shared_rows):
                    _subtract(w, f, at + w * c, rows, k + c, end, d, j, place, rows[k + c] - first)
            elif shared_rows == 4:
                _subtract_together(4, f, at, rows, k, end, d, j, place, first)
            elif shared_rows == 3:
                _subtract_together(3, f, at, rows, k, end, d, j, place, first)
            else:
                _subtract_together(2, f, at, rows, k, end, d, j, place, first)
            k += shared_rows
            after = following[q]
            if k < end:
                cursor[q], following[q] = k, head[owner[rows[k]]]
                head[owner[rows[k]]] = q
            q = after
        k = first_row[p]
        _finish_panel(f, first_value[p], width, first_row[p + 1] - k, d, first)
        if k < first_row[p + 1]:
            cursor[p], following[p] = k, head[owner[rows[k]]]
            head[owner[rows[k]]] = p
    row_places[0] = 0  # keeps the array behind ``place`` alive until here


@inlined
def _forward(width: int, f: Pointer, at: int, rows: Pointer, begin: int, end: int, x: Pointer, j: int) -> None:
    """Apply one panel's part of the solve with L D. Its values start ``at``, and its first column is j."""
    v0 = v1 = v2 = v3 = x[j]
    x[j] = v0 * f[at]
    if width > 1:
        v1 = x[j + 1] - f[at + 1] * v0
        x[j + 1] = v1 * f[at + 2]
    if width > 2:
        v2 = x[j + 2] - f[at + 3] * v0 - f[at + 4] * v1
        x[j + 2] = v2 * f[at + 5]
    if width > 3:
        v3 = x[j + 3] - f[at + 6] * v0 - f[at + 7] * v1 - f[at + 8] * v2
        x[j + 3] = v3 * f[at + 9]
    at += width * (width + 1) // 2
    for k in range(begin, end):
        row = rows[k]
        value = x[row] - f[at] * v0
        if width > 1:
            value -= f[at + 1] * v1
        if width > 2:
            value -= f[at + 2] * v2
        if width > 3:
            value -= f[at + 3] * v3
        x[row] = value
        at += width


@inlined
def _backward(width: int, f: Pointer, at: int, rows: Pointer, begin: int, end: int, x: Pointer, j: int) -> None:
    """Apply one panel's part of the solve with L^T. Its values end ``at``, and its first column is j."""
    v0 = v1 = v2 = v3 = x[j]
    if width > 1:
        v1 = x[j + 1]
    if width > 2:
        v2 = x[j + 2]
    if width > 3:
        v3 = x[j + 3]
    for k in range(end - 1, begin - 1, -1):
        at -= width
        value = x[rows[k]]
        v0 -= f[at] * value
        if width > 1:
            v1 -= f[at + 1] * value
        if width > 2:
            v2 -= f[at + 2] * value
        if width > 3:
            v3 -= f[at + 3] * value
    at -= width * (width + 1) // 2
    if width > 3:
        x[j + 3] = v3
        v2 -= f[at + 8] * v3
        v1 -= f[at + 7] * v3
        v0 -= f[at + 6] * v3
    if width > 2:
        x[j + 2] = v2
        v1 -= f[at + 4] * v2
        v0 -= f[at + 3] * v2
    if width > 1:
        x[j + 1] = v1
        v0 -= f[at + 1] * v1
    x[j] = v0


@kernel
def substitute(panels: Panels, factor: FloatArray, block: FloatArray, lanes: Lanes) -> None:
    """Solve with a factor in place: overwrite ``block``, which is (n, W), with (L D L^T)^-1 block.

    A factor with one axis is shared by all lanes.
    """
    f, x, rows = view(factor, lanes), view(block, lanes), view(panels.rows, lanes)
    column, row, value = (
        view(panels.first_column, lanes),
        view(panels.first_row, lanes),
        view(panels.first_value, lanes),
    )
    count = len(panels.first_column) - 1
    for p in range(count):
        j, width = column[p], column[p + 1] - column[p]
        if width == 1:
            _forward(1, f, value[p], rows, row[p], row[p + 1], x, j)
        elif width == 4:
            _forward(4, f, value[p], rows, row[p], row[p + 1], x, j)
        elif width == 2:
            _forward(2, f, value[p], rows, row[p], row[p + 1], x, j)
        else:
            _forward(3, f, value[p], rows, row[p], row[p + 1], x, j)
    for p in range(count - 1, -1, -1):
        j, width = column[p], column[p + 1] - column[p]
        if width == 1:
            _backward(1, f, value[p + 1], rows, row[p], row[p + 1], x, j)
        elif width == 4:
            _backward(4, f, value[p + 1], rows, row[p], row[p + 1], x, j)
        elif width == 2:
            _backward(2, f, value[p + 1], rows, row[p], row[p + 1], x, j)
        else:
            _backward(3, f, value[p + 1], rows, row[p], row[p + 1], x, j)
