"""These kernels are the vector work of an iteration on W nonlinear systems at once, one in each lane.

A field (N, W) has a row for every node. A block (n, W) has one for each unknown, and ``nodes`` says which those are.
"""

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.jit import kernel
from lrns.linalg.kernels.lanes import Lanes, fill, lanes_of, view
from lrns.linalg.kernels.products import Compressed

DEPENDENT = 1e-10  # a difference that keeps less of its squared norm than this, once orthogonalised, is ignored
TINY = 1e-300


@kernel
def residual(
    matrix: Compressed,
    nodes: IndexArray,
    field: FloatArray,
    load: FloatArray,
    flow: FloatArray,
    stored: FloatArray,
    shift: float,
    result: FloatArray,
    lanes: Lanes,
) -> None:
    """Write load - matrix @ field - flow - shift * stored into ``result``, in the rows of the unknowns.

    The matrix is (n, N). The load and the result are blocks, and ``flow`` and ``stored`` are fields.
    """
    starts, columns, a = view(matrix.starts, lanes), view(matrix.columns, lanes), view(matrix.values, lanes)
    u, b, y = view(field, lanes), view(load, lanes), view(result, lanes)
    f, e, node = view(flow, lanes), view(stored, lanes), view(nodes, lanes)
    for row in range(len(nodes)):
        total = b[row] - f[node[row]] - shift * e[node[row]]
        for k in range(starts[row], starts[row + 1]):
            total -= a[k] * u[columns[k]]
        y[row] = total


@kernel
def move(nodes: IndexArray, lengths: FloatArray, step: FloatArray, field: FloatArray, lanes: Lanes) -> None:
    """Add ``lengths`` (1, W) times the block ``step`` to the unknowns of a field."""
    d, u, node, length = view(step, lanes), view(field, lanes), view(nodes, lanes), view(lengths, lanes)[0]
    for row in range(len(nodes)):
        u[node[row]] += length * d[row]


@kernel
def _extremes(values: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Write the least and the greatest of the values (count, W) in each lane into ``result`` (2, W), ignoring NaN."""
    low, high = np.full(len(lanes), np.inf), np.full(len(lanes), -np.inf)
    for row in range(len(values)):
        for lane in range(len(lanes)):
            value = values[row, lane]
            low[lane] = value if value < low[lane] else low[lane]
            high[lane] = value if value > high[lane] else high[lane]
    for lane in range(len(lanes)):
        result[0, lane], result[1, lane] = low[lane], high[lane]


def limits(values: FloatArray) -> FloatArray:
    """Find the least and the greatest of the values (count, W) in each lane, as an array (2, W)."""
    result = np.empty((2, values.shape[1]))
    _extremes(values, result, lanes_of(values))
    return result


def largest(values: FloatArray) -> FloatArray:
    """Find the largest magnitude among the values (count, W) in each lane."""
    low, high = limits(values)
    return np.maximum(-low, high)


@kernel
def remember(
    changes: FloatArray,
    images: FloatArray,
    norms: FloatArray,
    slot: int,
    previous: FloatArray,
    correction: FloatArray,
    lengths: FloatArray,
    step: FloatArray,
    lanes: Lanes,
) -> None:
    """Add the latest move, ``lengths * step``, to the history of Anderson's method, in place number ``slot``.

    ``changes[j]`` is a change of the correction, made orthogonal to those before it, and ``norms[j]`` the inverse of
    its squared norm. ``images[j]`` is the matching change of the iterate plus its correction.
    """
    size, length = len(step), view(lengths, lanes)[0]
    q, z, norm = view(changes, lanes), view(images, lanes), view(norms, lanes)
    old, new, d, at = view(previous, lanes), view(correction, lanes), view(step, lanes), slot * size
    whole = fill(0.0, lanes)
    for row in range(size):
        change = new[row] - old[row]
        q[at + row], z[at + row] = change, change + length * d[row]
        whole += change * change
    for j in range(slot):
        share = fill(0.0, lanes)
        for row in range(size):
            share += q[j * size + row] * q[at + row]
        share = share * norm[j]
        for row in range(size):
            q[at + row] -= share * q[j * size + row]
            z[at + row] -= share * z[j * size + row]
    left = fill(0.0, lanes)
    for row in range(size):
        left += q[at + row] * q[at + row]
    norm[slot] = 1.0 / (left + DEPENDENT * whole + TINY)


@kernel
def accelerate(
    changes: FloatArray,
    images: FloatArray,
    norms: FloatArray,
    count: int,
    correction: FloatArray,
    step: FloatArray,
    lanes: Lanes,
) -> None:
    """Write the step of Anderson's method, from the correction and the first ``count`` entries of the history."""
    q, z, norm = view(changes, lanes), view(images, lanes), view(norms, lanes)
    f, d, size = view(correction, lanes), view(step, lanes), len(step)
    for row in range(size):
        d[row] = f[row]
    for j in range(count):
        share = fill(0.0, lanes)
        for row in range(size):
            share += q[j * size + row] * f[row]
        share = share * norm[j]
        for row in range(size):
            d[row] -= share * z[j * size + row]
