"""These kernels integrate functions of W fields at once over finite elements, one field in each lane.

A field is an array (N, W) of nodal values, and a function of it an array (cells, points per cell, W). Matrices are
values on a pattern, (entries, W). Every kernel but ``to_points`` adds to its result.
"""

from typing import Any, NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.linalg.kernels.jit import inlined, kernel
from lrns.linalg.kernels.lanes import Lanes, fill, intrinsic, view


class Elements(NamedTuple):
    """These are some cells or facets with their quadrature rule, as flat arrays that a kernel can read.

    ``gradients`` are given at ``groups`` points of a cell: at each, or at one only if they are constant in the cell.
    """

    size: int  # the number of cells
    nodes: int  # of one cell
    points: int
    groups: int
    dimension: int
    cells: IndexArray  # (size, nodes)
    places: IndexArray  # (size, pairs): where the lower triangle of a cell's matrix lies on the pattern, row by row
    basis: FloatArray  # (points, nodes)
    weights: FloatArray  # (size, points)
    gradients: FloatArray  # (size, groups, dimension, nodes)


class Polynomial(NamedTuple):
    """This is a polynomial in u + addend, of degree 1 or more, with coefficients of its own in each lane."""

    coefficients: FloatArray  # (all points or 1, degree + 1, W), from the constant term up
    addend: float


@kernel
def to_points(elements: Elements, field: FloatArray, addend: float, result: FloatArray, lanes: Lanes) -> None:
    """Write the field's values at the quadrature points, plus a constant, into ``result``."""
    cells, basis = view(elements.cells, lanes), view(elements.basis, lanes)
    u, y, nodes, points = view(field, lanes), view(result, lanes), elements.nodes, elements.points
    for c in range(elements.size):
        for q in range(points):
            total = fill(0.0, lanes)
            for i in range(nodes):
                total += basis[q * nodes + i] * u[cells[c * nodes + i]]
            y[c * points + q] = total + addend


@kernel
def add_load(elements: Elements, values: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Add the integral of f phi_i to row i of the result, for the function f with these values."""
    cells, basis, weights = view(elements.cells, lanes), view(elements.basis, lanes), view(elements.weights, lanes)
    f, y, nodes, points = view(values, lanes), view(result, lanes), elements.nodes, elements.points
    for c in range(elements.size):
        for i in range(nodes):
            total = fill(0.0, lanes)
            for q in range(points):
                total += (basis[q * nodes + i] * weights[c * points + q]) * f[c * points + q]
            y[cells[c * nodes + i]] += total


@kernel
def add_mass(elements: Elements, values: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Add the matrix of the integrals of f phi_i phi_j, for the function f with these values."""
    places, basis, weights = view(elements.places, lanes), view(elements.basis, lanes), view(elements.weights, lanes)
    f, y, nodes, points = view(values, lanes), view(result, lanes), elements.nodes, elements.points
    at = 0
    for c in range(elements.size):
        for i in range(nodes):
            for j in range(i + 1):
                total = fill(0.0, lanes)
                for q in range(points):
                    weight = basis[q * nodes + i] * basis[q * nodes + j] * weights[c * points + q]
                    total += weight * f[c * points + q]
                y[places[at]] += total
                at += 1


@inlined
def _add_gradients(
    nodes: int, elements: Elements, axes: IndexArray, c: int, group: int, weight: Any, u: Any, y: Any, lanes: Lanes
) -> None:
    """Add weight * d(phi_i)/dx_a du/dx_b at one point of cell c to y, for each pair a, b in ``axes``."""
    cells, gradients, pairs = view(elements.cells, lanes), view(elements.gradients, lanes), view(axes, lanes)
    at = (c * elements.groups + group) * elements.dimension * nodes
    first = u[cells[c * nodes]]  # taking it off leaves no rounding error where the field is constant
    for pair in range(0, len(axes), 2):
        test, trial = at + pairs[pair] * nodes, at + pairs[pair + 1] * nodes
        slope = fill(0.0, lanes)
        for i in range(1, nodes):
            slope += gradients[trial + i] * (u[cells[c * nodes + i]] - first)
        slope = slope * weight
        for i in range(nodes):
            y[cells[c * nodes + i]] += gradients[test + i] * slope


@kernel
def add_flow(
    elements: Elements,
    axes: IndexArray,
    values: FloatArray,
    base: FloatArray,
    field: FloatArray,
    result: FloatArray,
    lanes: Lanes,
) -> None:
    """Add the integral of (values - base) d(phi_i)/dx_a du/dx_b to row i, for each pair a, b in ``axes``."""
    weights, k, k0 = view(elements.weights, lanes), view(values, lanes), view(base, lanes)
    u, y, nodes, groups = view(field, lanes), view(result, lanes), elements.nodes, elements.groups
    shared, point = elements.points // groups, 0
    for c in range(elements.size):
        for group in range(groups):
            weight = fill(0.0, lanes)
            for _ in range(shared):
                weight += weights[point] * (k[point] - k0[point])
                point += 1
            _add_gradients(nodes, elements, axes, c, group, weight, u, y, lanes)


@intrinsic
def _larger(_: Any, left: Any, right: Any) -> Any:
    """Take the larger of two rows, lane by lane."""

    def build(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *rows), *rows)

    return left(left, right), build


@inlined
def _polynomial_flow(
    nodes: int,
    elements: Elements,
    axes: IndexArray,
    law: Polynomial,
    field: FloatArray,
    result: FloatArray,
    lanes: Lanes,
) -> Any:
    cells, basis, weights = view(elements.cells, lanes), view(elements.basis, lanes), view(elements.weights, lanes)
    a = view(law.coefficients, lanes)
    u, y, groups, terms = view(field, lanes), view(result, lanes), elements.groups, law.coefficients.shape[1]
    shared, stride, point = elements.points // groups, terms if len(law.coefficients) > 1 else 0, 0
    lack = fill(-1.0, lanes)
    for c in range(elements.size):
        first = u[cells[c * nodes]]
        for group in range(groups):
            weight = fill(0.0, lanes)
            for q in range(group * shared, (group + 1) * shared):
                v = first + law.addend
                for i in range(1, nodes):
                    v += basis[q * nodes + i] * (u[cells[c * nodes + i]] - first)
                excess = a[point * stride + terms - 1] * v
                for power in range(terms - 2, 0, -1):
                    excess = (excess + a[point * stride + power]) * v
                floor = 0.0 - a[point * stride]
                lack = _larger(floor - excess, lack)
                weight += weights[point] * _larger(floor, excess)
                point += 1
            _add_gradients(nodes, elements, axes, c, group, weight, u, y, lanes)
    return lack


@kernel
def add_polynomial_flow(
    elements: Elements,
    axes: IndexArray,
    law: Polynomial,
    field: FloatArray,
    result: FloatArray,
    lack: FloatArray,
    lanes: Lanes,
) -> None:
    """Do what ``add_flow`` does for the values max(law, 0) and the law's constant term as the base, in one pass.

    ``lack`` (1, W) is set to a negative number in the lanes where the law is positive at all points.
    """
    if elements.nodes == 3:
        view(lack, lanes)[0] = _polynomial_flow(3, elements, axes, law, field, result, lanes)
    elif elements.nodes == 4:
        view(lack, lanes)[0] = _polynomial_flow(4, elements, axes, law, field, result, lanes)
    else:
        view(lack, lanes)[0] = _polynomial_flow(elements.nodes, elements, axes, law, field, result, lanes)


@kernel
def add_stiffness(elements: Elements, axes: IndexArray, values: FloatArray, result: FloatArray, lanes: Lanes) -> None:
    """Add the matrix of the integrals of f d(phi_i)/dx_a d(phi_j)/dx_b, for each pair a, b in ``axes``."""
    places, weights = view(elements.places, lanes), view(elements.weights, lanes)
    gradients, f, y = view(elements.gradients, lanes), view(values, lanes), view(result, lanes)
    nodes, groups = elements.nodes, elements.groups
    shared, point = elements.points // groups, 0
    for c in range(elements.size):
        for group in range(groups):
            weight = fill(0.0, lanes)
            for _ in range(shared):
                weight += weights[point] * f[point]
                point += 1
            at = (c * groups + group) * elements.dimension * nodes
            for pair in range(0, len(axes), 2):
                test, trial = at + axes[pair] * nodes, at + axes[pair + 1] * nodes
                entry = c * (nodes * (nodes + 1) // 2)
                for i in range(nodes):
                    for j in range(i + 1):
                        y[places[entry]] += (gradients[test + i] * gradients[trial + j]) * weight
                        entry += 1


@kernel
def add_cubics(
    table: FloatArray, reach: FloatArray, places: FloatArray, factors: FloatArray, result: FloatArray, lanes: Lanes
) -> None:
    """Add ``factors`` times the value of a piecewise cubic at ``places``. These two and the result are (count, W).

    Each lane has its own cubics, on equal pieces from -reach to reach. The table (pieces, W, 4) holds the
    coefficients of the powers of the position within a piece, which runs from 0 to 1.
    """
    pieces, width = len(table), len(lanes)
    scales, coefficients = 0.5 * pieces / reach, table.reshape(-1)
    for row in range(len(places)):
        for lane in range(width):
            position = places[row, lane] * scales[lane]
            piece = np.floor(position) if abs(position) < 0.5 * pieces else 0.0
            t, at = position - piece, np.uint64(((int(piece) + pieces // 2) * width + lane) * 4)
            value = coefficients[at + np.uint64(2)] + t * coefficients[at + np.uint64(3)]
            value = coefficients[at] + t * (coefficients[at + np.uint64(1)] + t * value)
            result[row, lane] += factors[row, lane] * value
