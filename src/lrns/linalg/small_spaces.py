"""These kernels build a few orthonormal vectors for each lane, step the lane's equations on them, and combine them.

A stack of vectors is an array (m, n, W), in which each of the W lanes has m vectors of its own.
"""

from typing import NamedTuple

from lrns.arrays import FloatArray, Mask
from lrns.linalg.kernels.jit import kernel
from lrns.linalg.kernels.lanes import Lanes, fill, view
from lrns.linalg.kernels.products import Compressed, lane_dots, sparse_product

PASSES = 3  # of Gram-Schmidt at most, after which a vector that still shrinks is taken to depend on the others
DEPENDENT = 1e-28  # the share of a vector's square below which what is left of it is rounding
TILE = 32  # rows of all the vectors that stay in the cache while they are combined


class Modes(NamedTuple):
    """These are m uncoupled equations for each lane, mu y' + (1 - shift mu) y = drive @ profile(t), and q more.

    The first m leave the p residuals leak @ (shift y - y'). Each residual drives each of the other q equations.
    """

    values: FloatArray  # (m + q, W): mu
    shift: FloatArray  # (1, W)
    drive: FloatArray  # (m, p, W)
    leak: FloatArray  # (p, m, W)


class Schedule(NamedTuple):
    """These are the S steps of a theta scheme, with the profiles of the loads as each step sees them."""

    profiles: FloatArray  # (S, p)
    shifts: FloatArray
    theta: FloatArray
    watched: Mask  # the steps after which sizes are measured


@kernel
def stack_dots(vectors: FloatArray, block: FloatArray, dots: FloatArray, lanes: Lanes) -> None:
    """Write the inner product of each vector of a stack with ``block`` into ``dots``, which is (m, W)."""
    v, x, d = view(vectors, lanes), view(block, lanes), view(dots, lanes)
    size, last = len(block), len(vectors) - 1
    for j in range(0, len(vectors), 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        s0 = s1 = s2 = s3 = fill(0.0, lanes)
        for row in range(size):
            value = x[row]
            s0 += v[j * size + row] * value
            s1 += v[j1 * size + row] * value
            s2 += v[j2 * size + row] * value
            s3 += v[j3 * size + row] * value
        d[j], d[j1], d[j2], d[j3] = s0, s1, s2, s3


@kernel
def _subtract(vectors: FloatArray, weights: FloatArray, block: FloatArray, lanes: Lanes) -> None:
    v, w, x, size = view(vectors, lanes), view(weights, lanes), view(block, lanes), len(block)
    for j in range(len(vectors) - 2, -2, -2):  # from the last, which the inner products have left in the cache
        before = max(j, 0)
        w0, w1 = w[before] * (1.0 if j >= 0 else 0.0), w[j + 1]
        for row in range(size):
            x[row] = x[row] - w0 * v[before * size + row] - w1 * v[(j + 1) * size + row]


@kernel
def orthonormalise(
    matrix: Compressed,
    vectors: FloatArray,
    near: int,
    image: FloatArray,
    weights: FloatArray,
    work: FloatArray,
    lanes: Lanes,
) -> None:
    """Make the last of the vectors orthonormal to the others in the inner product of ``matrix``, or else zero.

    ``image`` is the matrix times that vector, and is overwritten. But for rounding, the vector must be orthogonal to
    those before ``near`` already. ``weights`` (m, W), zero on entry, receive its coordinates. ``work`` is (m, W).
    """
    count = len(vectors) - 1
    new = vectors[count]
    stack_dots(vectors[near:count], image, weights[near:], lanes)
    _subtract(vectors[near:count], weights[near:], new, lanes)
    for _ in range(1, PASSES):
        sparse_product(matrix, new, 1.0, image, 0.0, image, lanes)
        stack_dots(vectors[:count], image, work, lanes)
        lane_dots(new, image, work[count:], lanes)
        _subtract(vectors[:count], work, new, lanes)
        is_settled = True
        for lane in range(len(lanes)):
            removed = whole = 0.0
            for j in range(count):
                weights[j, lane] += work[j, lane]
                removed += work[j, lane] ** 2
                whole += weights[j, lane] ** 2
            left = work[count, lane] - removed
            is_settled &= left >= removed
            weights[count, lane] = left**0.5 if left >= removed and left > DEPENDENT * whole else 0.0
        if is_settled:
            break
    for lane in range(len(lanes)):
        work[0, lane] = 1 / weights[count, lane] if weights[count, lane] > 0 else 0.0
    x, scale = view(new, lanes), view(work, lanes)[0]
    for row in range(len(new)):
        x[row] = scale * x[row]


@kernel
def step_modes(
    modes: Modes, schedule: Schedule, states: FloatArray, largest: FloatArray, work: FloatArray, lanes: Lanes
) -> None:
    """Step the modes from rest, and record the first m at every level in ``states``, which is (S + 1, m, W).

    ``largest`` is (2 + p q, W) and zero on entry. It receives the greatest values, over the watched steps, of sum y^2,
    of sum mu y^2, and of the magnitude of each response to a residual. ``work`` is (3, m + p q + 2, W) and zero too.
    """
    count, loads = modes.drive.shape[:2]
    tests, shift = len(modes.values) - count, view(modes.shift, lanes)[0]
    mu, drive, leak = view(modes.values, lanes), view(modes.drive, lanes), view(modes.leak, lanes)
    y, inverse, rate, now = view(states, lanes), view(work[0], lanes), view(work[1], lanes), view(work[2], lanes)
    flat_now, flat_largest = work[2].ravel(), largest.ravel()
    for i in range(count):
        y[i] = 0.0
    for s in range(len(schedule.theta)):
        k, new = schedule.shifts[s], 1.0 / schedule.theta[s]
        if s == 0 or k != schedule.shifts[s - 1]:
            for i in range(count + tests):
                inverse[i] = 1.0 / (1.0 + (k - shift) * mu[i])
        energy = square = fill(0.0, lanes)
        for i in range(count):
            old = y[s * count + i]
            load = k * mu[i] * old
            for j in range(loads):
                load += drive[i * loads + j] * schedule.profiles[s, j]
            solved = load * inverse[i]
            rate[i] = (k - shift) * solved - k * old
            y[(s + 1) * count + i] = value = old + new * (solved - old)
            energy += value * value
            square += mu[i] * value * value
        now[0], now[1] = energy, square
        for j in range(loads):
            residual = fill(0.0, lanes)
            for i in range(count):
                residual += leak[j * count + i] * rate[i]
            for t in range(tests):
                old = now[2 + j * tests + t]
                now[2 + j * tests + t] = old + new * ((k * mu[count + t] * old - residual) * inverse[count + t] - old)
        if schedule.watched[s]:
            for i in range(len(flat_largest)):
                size = abs(flat_now[i])
                flat_largest[i] = flat_largest[i] if size <= flat_largest[i] else size


@kernel
def combine(weights: FloatArray, vectors: FloatArray, results: FloatArray, lanes: Lanes) -> None:
    """Form combinations of each lane's vectors: results[s] = sum over j of weights[s, j] * vectors[j].

    ``weights`` is (levels, m, W), and ``results`` is (levels, n, W).
    """
    w, v, y = view(weights, lanes), view(vectors, lanes), view(results, lanes)
    count, size, last = len(vectors), vectors.shape[1], len(weights) - 1
    for first in range(0, size, TILE):
        for s0 in range(0, len(weights), 4):
            s1, s2, s3 = min(s0 + 1, last), min(s0 + 2, last), min(s0 + 3, last)
            for row in range(first, min(first + TILE, size), 2):
                other = min(row + 1, size - 1)
                a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = fill(0.0, lanes)
                for j in range(count):
                    a, b = v[j * size + row], v[j * size + other]
                    w0, w1, w2, w3 = w[s0 * count + j], w[s1 * count + j], w[s2 * count + j], w[s3 * count + j]
                    a0, a1, a2, a3 = a0 + w0 * a, a1 + w1 * a, a2 + w2 * a, a3 + w3 * a
                    b0, b1, b2, b3 = b0 + w0 * b, b1 + w1 * b, b2 + w2 * b, b3 + w3 * b
                y[s0 * size + row], y[s0 * size + other] = a0, b0
                y[s1 * size + row], y[s1 * size + other] = a1, b1
                y[s2 * size + row], y[s2 * size + other] = a2, b2
                y[s3 * size + row], y[s3 * size + other] = a3, b3
