"""This module integrates data that are too narrow or too sharp for the Gauss rule of a cell, by dividing the cell.

A piece of a cell is doubtful if the values near its nodes are far from the polynomial through its Gauss points, or if
the bounds of a formula show values that no sample has met. Doubtful pieces are halved along each axis, the worst first.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.shapes import Shape
from lrns.problem.enclosures import enclose
from lrns.problem.expressions import AXES, evaluate, parse
from lrns.problem.models import Scalar

BUDGET = 2**19  # Gauss points in all the pieces made
DENSE = 2**17  # a callable has no bounds, so all its cells are first divided until they hold up to this many points
DEPTH = 30  # the most halvings
ROUGH = 0.1  # a piece is doubtful if the polynomial misses by this share of the range of its samples
TOLERANCE = 3e-3  # of the doubt against the data's variation. The doubt is about ten times the error, or more
UNRESOLVED = 0.2  # the doubt at which the integral is not to be trusted,
SETTLED = 1e-2  # unless dividing moves it by less than this, as errors cancel along a curved jump
INSET = 1e-6  # nodes are sampled this far inside, so that a jump along the side of a cell is no jump within it
ROUNDING = 1e-11


@dataclass(frozen=True)
class Subdivision:
    """A subdivision is a finer Gauss rule on some of the cells of a ``Quadrature``, made for one function."""

    owners: IndexArray  # (pieces,) the cell of each piece
    x: FloatArray  # (dimension, pieces, points)
    weights: FloatArray  # (pieces, points)
    places: FloatArray  # (pieces, points, reference axis): the points in the coordinates of their reference cell
    values: FloatArray  # (times, pieces, points)
    whole: FloatArray  # (times, all cells, points): the values at the points of the undivided rule
    variation: float  # the integral of |f - its median| over all cells, summed over the times
    is_resolved: bool

    def integrals(self, rule: Quadrature) -> FloatArray:
        """Integrate over each cell of the rule, divided or not. The result is (times, cells)."""
        integrals = (self.whole * rule.weights).sum(axis=2)
        integrals[:, self.owners] = 0
        np.add.at(integrals.T, self.owners, (self.values * self.weights).sum(axis=2).T)
        return integrals

    def extremes(self) -> tuple[FloatArray, FloatArray]:
        """Find the least and the greatest sample in each cell, each as (times, cells)."""
        low, high = self.whole.min(axis=2), self.whole.max(axis=2)
        np.minimum.at(low.T, self.owners, self.values.min(axis=2).T)
        np.maximum.at(high.T, self.owners, self.values.max(axis=2).T)
        return low, high


class _Pieces(NamedTuple):
    """These are pieces of cells, with a row for each in every array."""

    owners: IndexArray
    nodes: FloatArray  # (pieces, nodes, .): coordinates in the mesh, and then in the reference cell
    weights: FloatArray  # (pieces, points)
    values: FloatArray  # (pieces, times, points)
    variation: FloatArray
    doubt: FloatArray

    def take(self, rows: IndexArray) -> "_Pieces":
        return _Pieces._make(array[rows] for array in self)

    def replacing(self, rows: IndexArray, others: "_Pieces") -> "_Pieces":
        pairs = zip(self, others, strict=True)
        return _Pieces._make(np.concatenate([np.delete(old, rows, axis=0), new]) for old, new in pairs)

    def integral(self) -> FloatArray:
        return np.einsum("ptq,pq->t", self.values, self.weights)


def subdivide(
    rule: Quadrature, value: Scalar, times: FloatArray, key: str, tolerance: float = TOLERANCE, budget: int = BUDGET
) -> Subdivision:
    """Divide the cells of a rule until it integrates a function at all of these times, or the budget is spent."""
    shape, dimension, count = rule.shape, rule.points.shape[1], len(rule.cells)
    children, size = _children(shape), len(shape.rule[1])
    whole = np.array([evaluate(value, rule.x, t, key=key) for t in times])
    median = np.median(whole.reshape(len(times), -1), axis=1)[:, None, None]
    floor = ROUNDING * float((np.abs(whole) * rule.weights).sum())

    def examine(owners: IndexArray, nodes: FloatArray, weights: FloatArray, values: FloatArray) -> _Pieces:
        doubt = _doubt(shape, nodes[..., :dimension], value, times, values, key) * weights.sum(axis=1)
        variation = (np.abs(values - median) * weights).sum(axis=(0, 2))
        return _Pieces(owners, nodes, weights, values.swapaxes(0, 1), variation, doubt)

    def divided(owners: IndexArray, nodes: FloatArray) -> _Pieces:
        points = nodes[..., :dimension].reshape(-1, dimension)
        finer = replace(rule, points=points, cells=np.arange(len(points)).reshape(len(nodes), -1))
        x = np.moveaxis(nodes[..., :dimension], 2, 0) @ _near_gauss(shape).T
        return examine(owners, nodes, finer.weights, np.array([evaluate(value, x, t, key=key) for t in times]))

    def halves(owners: IndexArray, nodes: FloatArray) -> tuple[IndexArray, FloatArray]:
        return np.repeat(owners, len(children)), (children @ nodes[:, None]).reshape(-1, *nodes.shape[1:])

    owners: IndexArray = np.arange(count)
    nodes = np.concatenate([rule.points[rule.cells], np.broadcast_to(shape.nodes, (count, *shape.nodes.shape))], axis=2)
    while callable(value) and len(owners) * len(children) * size <= min(DENSE, budget // 2):
        owners, nodes = halves(owners, nodes)
    pieces = divided(owners, nodes) if len(owners) > count else examine(owners, nodes, rule.weights, whole)
    shift = np.inf  # what dividing all doubtful pieces would do to the integral, judged by the last ones divided
    for depth in range(DEPTH + 1):
        variation, doubt = max(float(pieces.variation.sum()), floor), pieces.doubt
        finite, room = doubt[np.isfinite(doubt) & (doubt > 0)], budget // (len(children) * size)
        wanted = tolerance * (1e-3 if depth and shape.dimension == 1 else 1)  # on a line, further digits are cheap
        if doubt.sum() <= wanted * variation or room < 1 or depth == DEPTH:
            break
        worst = np.flatnonzero(doubt > (finite.mean() / 4 if len(finite) else 0))
        worst = worst[np.argsort(-doubt[worst], kind="stable")[:room]]
        budget -= len(worst) * len(children) * size
        coarser = pieces.take(worst)
        finer = divided(*halves(coarser.owners, coarser.nodes))
        if len(worst) > 100:  # enough for their errors to be a sample of all
            shift = np.abs(finer.integral() - coarser.integral()).sum() * np.sqrt(max(len(finite) / len(worst), 1))
        pieces = pieces.replacing(worst, finer)

    left = finite.sum()
    is_resolved = bool(left <= UNRESOLVED * variation or (left <= variation and shift <= SETTLED * variation))
    owners, nodes, weights, values, *_ = pieces.take(np.flatnonzero(np.bincount(pieces.owners)[pieces.owners] > 1))
    points = _near_gauss(shape) @ nodes
    x, places = np.ascontiguousarray(np.moveaxis(points[..., :dimension], 2, 0)), points[..., dimension:]
    return Subdivision(owners, x, weights, places, values.swapaxes(0, 1), whole, variation, is_resolved)


def scattered_points(rule: Quadrature, count: int) -> FloatArray:
    """Give the Gauss points of a rule and, if they are fewer than ``count``, further points in each cell: (d, n)."""
    generator, shape, extra = np.random.default_rng(0), rule.shape, count // len(rule.cells)
    points = rule.x.reshape(len(rule.x), -1)
    if points.shape[1] >= count:
        return points
    if shape.is_simplex:
        places = generator.dirichlet(np.ones(shape.corners), extra)[:, 1:]
    else:
        places = generator.random((extra, shape.dimension))
    scattered = rule.points.T[:, rule.cells] @ shape.basis(places)[0].T
    return np.column_stack([points, scattered.reshape(len(points), -1)])


def _doubt(
    shape: Shape, nodes: FloatArray, value: Scalar, times: FloatArray, values: FloatArray, key: str
) -> FloatArray:
    """Estimate for each piece how far off its Gauss points may be: by its samples and by its bounds."""
    from_nodes, from_gauss = _near_nodes(shape)
    x = np.ascontiguousarray((from_nodes @ nodes).T)  # (dimension, nodes, pieces)
    box = dict(zip(AXES, zip(x.min(axis=1), x.max(axis=1), strict=True), strict=False))
    doubt = np.zeros(len(nodes))
    for t, inner in zip(times, values, strict=True):
        outer = evaluate(value, x, t, key=key)
        samples = np.concatenate([outer, inner.T])
        low, high = samples.min(axis=0), samples.max(axis=0)
        miss = np.abs(outer - from_gauss @ inner.T).max(axis=0) / shape.order
        doubt += np.where(miss > ROUGH / shape.order**2 * (high - low), miss, 0.0)
        if isinstance(value, str):
            least, most = enclose(parse(value), box | {"t": (t, t)})
            unseen = np.maximum(most - high, low - least)
            doubt += np.where(unseen > 4 * (high - low), unseen, 0.0)
    return doubt


@cache
def _near_gauss(shape: Shape) -> FloatArray:
    """Give the basis functions just inside the Gauss points, since one rule has points on the sides of its cell."""
    return shape.basis(shape.rule[0] + INSET * (shape.nodes.mean(axis=0) - shape.rule[0]))[0]


@cache
def _near_nodes(shape: Shape) -> tuple[FloatArray, FloatArray]:
    """Give the matrices that lead to values just inside the nodes: from those at the nodes, and at the Gauss points."""
    inside = shape.basis(shape.nodes + INSET * (shape.nodes.mean(axis=0) - shape.nodes))[0]
    return inside, inside @ np.linalg.pinv(shape.basis(shape.rule[0])[0])


@cache
def _children(shape: Shape) -> FloatArray:
    """Give the nodes of each of a cell's 2^d pieces as weights of the cell's own, (pieces, nodes, nodes)."""
    dimension = shape.dimension
    origins = np.array(list(product([0.0, 1.0], repeat=dimension)))
    if not shape.is_simplex:
        return np.array([shape.basis((origin + shape.nodes) / 2)[0] for origin in origins])
    # Freudenthal's pieces are paths along the axes in which the simplex is 1 >= y_1 >= ... >= y_d >= 0.
    pieces = []
    for origin, axes in product(origins, permutations(np.eye(dimension))):
        path = (origin + np.cumsum([np.zeros(dimension), *axes], axis=0)) / 2
        corners = -np.diff(path, axis=1, append=0.0)
        if (corners >= 0).all():
            pieces.append(shape.basis(shape.blend @ corners)[0])
    return np.array(pieces)
