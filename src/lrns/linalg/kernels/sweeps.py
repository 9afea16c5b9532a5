"""These kernels take a run of time steps together with their linear solves, without returning to Python.

The global interpreter lock thus stays released. ``Inverse.sweep`` in ``lrns.solvers`` is the plain form of the same
loop. Each sweep advances ``state``, a block (n, W) of W draws, in place, and records it after step s in ``states[s]``.
K is the step matrix of the mean coefficient, and K_m is what draw m adds to it.
"""

from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.linalg.kernels.dense import symmetric_product
from lrns.linalg.kernels.factor import Panels, substitute
from lrns.linalg.kernels.jit import kernel
from lrns.linalg.kernels.lanes import Lanes, fill, view
from lrns.linalg.kernels.products import STRIP, Compressed, Strips, dense_product, sparse_product


class Steps(NamedTuple):
    """These are the data of a run of time steps of the theta scheme. Step s takes the state x forward by

        (K + K_m) w = inertia @ x + shared[s] + own[s],   x = x + (w - x) / theta[s].

    ``shared`` is the load that all draws have in common, and ``own`` is the rest of each draw's load.
    """

    inertia: Compressed
    theta: FloatArray  # (steps,)
    shared: FloatArray  # (steps, n)
    own: FloatArray  # (steps, n, W), or with no rows


class Series(NamedTuple):
    """A truncated Neumann series approximates the inverse of K + K_m with the factor of K alone.

        sum over r <= order of (-K^-1 P K_m)^r K^-1        (3.14)

    P is the projection that compresses K_m. It is Q Q^T or, with ``complement``, I - Q Q^T. If there is a
    ``core``, which holds a small matrix T for each draw, P stands for Q T Q^T. With ``trapezoidal``, Q is zero
    above its diagonal, and those entries are skipped.
    """

    panels: Panels
    factor: FloatArray  # of K
    perturbation: Compressed
    order: int
    q: Strips
    q_transposed: Strips
    complement: bool
    work: FloatArray  # (4, n + STRIP, W)
    core: FloatArray = np.empty((0, 0))  # (k * k, W), row by row, or with no rows
    trapezoidal: bool = False


@kernel
def _load(steps: Steps, s: int, state: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    sparse_product(steps.inertia, state, 1.0, steps.shared[s], 1.0, result, lanes)
    if len(steps.own):
        own, y = view(steps.own[s], lanes), view(result, lanes)
        for row in range(len(result)):
            y[row] += own[row]


@kernel
def _advance(theta: float, solved: FloatArray, state: FloatArray, record: FloatArray, lanes: Lanes) -> None:
    w, x, y = view(solved, lanes), view(state, lanes), view(record, lanes)
    new, old = 1.0 / theta, (1.0 - theta) / theta
    for row in range(len(state)):
        x[row] = y[row] = new * w[row] - old * x[row]


@kernel
def sweep_direct(
    steps: Steps,
    panels: Panels,
    factor: FloatArray,
    state: FloatArray,
    work: FloatArray,
    states: FloatArray,
    lanes: Lanes,
) -> None:
    """Take the steps, and solve each with the sparse factor of every draw's matrix K + K_m."""
    for s in range(len(states)):
        _load(steps, s, state, work, lanes)
        substitute(panels, factor, work, lanes)
        _advance(steps.theta[s], work, state, states[s], lanes)


@kernel
def sweep_dense(
    steps: Steps, inverse: FloatArray, state: FloatArray, work: FloatArray, states: FloatArray, lanes: Lanes
) -> None:
    """Take the steps, and solve each by a product with the dense inverse of every draw's matrix K + K_m."""
    for s in range(len(states)):
        _load(steps, s, state, work, lanes)
        symmetric_product(inverse, work, states[s], lanes)
        _advance(steps.theta[s], states[s], state, states[s], lanes)


@kernel
def _core_product(core: FloatArray, block: FloatArray, result: FloatArray, transpose: bool, lanes: Lanes) -> None:
    """Multiply each lane's vector by its own square matrix, or by the transpose. The matrices are read in order."""
    a, x, y, size = view(core, lanes), view(block, lanes), view(result, lanes), len(result)
    for row in range(size):
        y[row] = 0.0
    for row in range(size):
        at = row * size
        if transpose:
            value = x[row]
            for column in range(size):
                y[column] += a[at + column] * value
        else:
            total = fill(0.0, lanes)
            for column in range(size):
                total += a[at + column] * x[column]
            y[row] = total


@kernel
def _project(series: Series, block: FloatArray, transpose: bool, lanes: Lanes) -> None:
    size, rank = len(block), series.q_transposed.rows
    coordinates, image = series.work[2, :rank], series.work[3]
    products = image if len(series.core) else series.work[2]
    for row in range(0, rank, STRIP):
        first = row if series.trapezoidal else 0
        strip = Strips(STRIP, series.q_transposed.values[row * size + first * STRIP :])
        dense_product(strip, block[first:], products[row:], lanes)
    if len(series.core):
        _core_product(series.core, image, coordinates, transpose, lanes)
    whole = -(-rank // STRIP) * STRIP if series.trapezoidal else 0  # the first row from which all strips are full
    for row in range(0, whole, STRIP):
        dense_product(Strips(STRIP, series.q.values[row * rank :]), coordinates[: row + STRIP], image[row:], lanes)
    dense_product(Strips(size - whole, series.q.values[whole * rank :]), coordinates, image[whole:], lanes)
    x, y = view(block, lanes), view(image, lanes)
    for row in range(len(block)):
        x[row] = x[row] - y[row] if series.complement else y[row]


@kernel
def next_term(series: Series, term: FloatArray, result: FloatArray, transpose: bool, lanes: Lanes) -> None:
    """Compute the next term of the series from the present one, which is overwritten.

    The result is -K^-1 P K_m term, or for the transposed series -K^-1 K_m P term.
    """
    truncated = series.q_transposed.rows > 0 or not series.complement
    if truncated and transpose:
        _project(series, term, transpose, lanes)
    sparse_product(series.perturbation, term, -1.0, result, 0.0, result, lanes)
    if truncated and not transpose:
        _project(series, result, transpose, lanes)
    substitute(series.panels, series.factor, result, lanes)


@kernel
def apply_series(series: Series, block: FloatArray, transpose: bool, lanes: Lanes) -> None:
    """Apply the series, or its transpose, to a block in place."""
    size = len(block)
    substitute(series.panels, series.factor, block, lanes)
    total, first = view(block, lanes), view(series.work[0], lanes)
    for row in range(size):
        first[row] = total[row]
    for r in range(series.order):
        following = series.work[1 - r % 2, :size]
        next_term(series, series.work[r % 2, :size], following, transpose, lanes)
        term = view(following, lanes)
        for row in range(size):
            total[row] += term[row]


@kernel
def sweep_series(
    steps: Steps, series: Series, transpose: bool, state: FloatArray, work: FloatArray, states: FloatArray, lanes: Lanes
) -> None:
    """Take the steps, and solve each approximately by the Neumann series or its transpose."""
    for s in range(len(states)):
        _load(steps, s, state, work, lanes)
        apply_series(series, work, transpose, lanes)
        _advance(steps.theta[s], work, state, states[s], lanes)
