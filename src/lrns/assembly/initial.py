"""This module gives the state at t = 0: from a formula, or from the mean of an earlier result."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.parametric import Parametric, gathered
from lrns.assembly.randomness import Randomness
from lrns.assembly.sites import Piece, Sites, by_part
from lrns.assembly.space import Space
from lrns.errors import InputError
from lrns.mesh.geometry import format_point
from lrns.mesh.shapes import SHAPES, Shape
from lrns.problem.algebra import substituted
from lrns.problem.expressions import random_names
from lrns.problem.models import Regional
from lrns.problem.processes import EarlierResult
from lrns.results.store import load_result

KEY = "initial.result"
INSIDE = 1e-6  # a node is looked for this far inside one of its cells, which tells the two sides of a contact apart
OUTSIDE = 0.3  # of a cell's size: so far outside the earlier mesh a node may lie, as it does on a curved boundary
NEIGHBOURS = (1, 8, 64, 512)  # the nearest cells that are tried for a node, in turn
NEWTON_STEPS = 8


def initial_change(space: Space, value: Regional, randomness: Randomness) -> Parametric | None:
    """Find what the draws add to initial values. A node between regions takes the average over its cells."""
    if not random_names(value):
        return None
    size = len(space.points)
    if not isinstance(value, Mapping):
        whole = Piece("initial", substituted(value, {"t": 0.0}), Sites.of_nodes(space.points, np.arange(size)))
        change = randomness.change([whole], (size,))
    else:
        pieces = [
            Piece(key, substituted(own, {"t": 0.0}), Sites.of_nodes(space.points, rule.cells), cells)
            for key, own, rule, cells in by_part(space, value, "initial")
        ]
        nodes = space.cells.ravel()
        counts = np.bincount(np.concatenate([space.cells[piece.index].ravel() for piece in pieces]), minlength=size)
        averaging = sp.csr_array(
            (1 / np.maximum(counts, 1)[nodes], nodes, np.arange(len(nodes) + 1)), (len(nodes), size)
        )
        change = randomness.change(pieces, space.cells.shape, averaging)
    return gathered(size, change.products) if change else None


def earlier_mean(space: Space, earlier: EarlierResult) -> FloatArray:
    """Read the mean of a stored result, and interpolate it if it is on other nodes."""
    try:
        result = load_result(earlier.result)
    except InputError as error:
        raise InputError(KEY, error.message) from None
    times = result.times
    row = len(times) - 1 if earlier.time is None else int(np.abs(times - earlier.time).argmin())
    if earlier.time is not None and abs(times[row] - earlier.time) > 1e-6 * times[-1]:
        raise InputError(
            "initial.time",
            f"the result has no field at t = {earlier.time:g}; its nearest is at {times[row]:.9g}. "
            "Give that time, or run the earlier problem with this one in output.times.",
        )
    points, mean = result.points, result.mean[row]
    if points.shape == space.points.shape and np.abs(points - space.points).max() <= 1e-12 * np.ptp(points, 0).max():
        return mean.copy()
    if result.cells is None or result.cell_type is None or points.shape[1] != space.points.shape[1]:
        raise InputError(KEY, f"the result is not on a {space.points.shape[1]}D mesh. Give one on this domain.")
    owners = np.empty(len(space.points), int)
    owners[space.cells] = np.arange(len(space.cells))[:, None]
    inside = space.points + INSIDE * (space.points[space.cells[owners]].mean(axis=1) - space.points)
    shape, corners = SHAPES[result.cell_type], points[result.cells]
    cells = _cells_holding(shape, corners, inside)
    places = _reference_places(shape, corners[cells] - space.points[:, None])[0]
    values = mean[result.cells[cells]]
    return values[:, 0] + (shape.basis(places)[0] * (values - values[:, :1])).sum(axis=1)


def _cells_holding(shape: Shape, corners: FloatArray, points: FloatArray) -> IndexArray:
    """Find the cell that holds each point, or is nearest to it, among cells with nodes at ``corners``."""
    from scipy.spatial import KDTree  # slow to import, and rarely needed

    tree = KDTree(corners.mean(axis=1))
    cells, distances, tried = np.zeros(len(points), int), np.full(len(points), np.inf), 0
    for count in sorted({min(each, len(corners)) for each in NEIGHBOURS}):
        left = np.flatnonzero(distances > 1e-9)
        for column in tree.query(points[left], range(tried + 1, count + 1))[1].T:
            if (is_open := distances[left] > 1e-9).any():
                own, candidates = left[is_open], column[is_open]
                found = _reference_places(shape, corners[candidates] - points[own, None])[1]
                better = found < distances[own]
                cells[own[better]], distances[own[better]] = candidates[better], found[better]
        tried = count
    if distances.max() > OUTSIDE:
        place = format_point(points[distances.argmax()])
        raise InputError(KEY, f"the node at {place} lies outside the result's mesh. Give a result on this domain.")
    return cells


def _reference_places(shape: Shape, corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Locate the origin in each cell by Newton's method, and tell how far outside the reference cell it lies."""
    places = np.tile(shape.nodes.mean(axis=0), (len(corners), 1))
    for _ in range(NEWTON_STEPS):
        values, gradients = shape.basis(places)
        step = (values[:, None] @ corners @ np.linalg.pinv(gradients @ corners))[:, 0]
        places = np.clip(places - step, -0.5, 1.5)
        if (shape.is_simplex and shape.order == 1) or np.abs(step).max() < 1e-12:
            return places, shape.distance(places)
    return places, np.where(np.abs(step).max(axis=1) < 1e-8, shape.distance(places), np.inf)
