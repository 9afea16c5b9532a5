"""This module puts a problem on a mesh with about twice the spacing, in the simplest way that its mesh allows."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.coarsening.simplices import collapsed, region_labels
from lrns.assembly.domain import contact_facets, space_of
from lrns.assembly.prolongation import prolongation
from lrns.assembly.space import Space
from lrns.problem.models import Problem

CANDIDATES = {1: 4, 2: 10, 3: 24}  # the nearest cells, among which a point is looked for
INSIDE = -1e-9


class Coarsened(NamedTuple):
    """A problem with a coarser space. The two go to ``build`` together, as the problem alone may not give the space."""

    problem: Problem
    space: Space
    up: SparseMatrix  # (fine nodes, coarse nodes) interpolates a solution
    down: SparseMatrix  # (coarse nodes, fine nodes) interpolates a continuous field


def coarsened(problem: Problem, space: Space) -> Coarsened:
    """Coarsen a problem's space once. If that is not possible, the new space is hardly smaller.

    A box gets half the cells along each axis that has more than two, and a refined mesh is refined once less. On any
    other mesh, elements of order 2 become linear, and then edges collapse. So they do if tags are given by expressions,
    which would move or vanish on another box.
    """
    mesh, has_tests = problem.mesh, bool(problem.regions or problem.boundaries)
    assert mesh is not None
    if mesh.box and not has_tests:
        cells = [(count + 1) // 2 if count > 2 else count for count in mesh.divisions]
        problem = problem.with_changes({"mesh.cells": cells, "mesh.refine": None})
        coarse = space_of(problem)
        up = _from_grid(coarse, cells, space.points)
        return Coarsened(problem, coarse, up, _from_grid(space, mesh.divisions, coarse.points))
    if mesh.refine and not has_tests:
        problem = problem.with_changes({"mesh.refine": mesh.refine - 1})
        coarse = space_of(problem, space.unrefined)
        up = prolongation(coarse, space)
    elif space.order == 2:
        problem = problem.with_changes({"element.order": 1})
        coarse = Space(space.geometry, 1, space.unrefined, space.is_axisymmetric, space.contact_facets)
        up = prolongation(coarse, space)
    else:
        geometry = collapsed(space.geometry, _around_points(problem, space))
        coarse = Space(geometry, 1, space.unrefined, space.is_axisymmetric, contact_facets(problem, geometry))
        up = _from_simplices(coarse, space)
    nearest = KDTree(space.points).query(coarse.points)[1]
    return Coarsened(problem, coarse, up, sp.eye_array(len(space.points), format="csr")[nearest])


def _around_points(problem: Problem, space: Space) -> IndexArray:
    """List the mesh's nodes around the probes and point sources, which would otherwise drop out of a curved outline."""
    probes = list(problem.probes.values() if isinstance(problem.probes, dict) else problem.probes)
    places = [
        place[: space.geometry.dimension] for place in probes + [each.at for each in problem.point_sources] if place
    ]
    if not places:
        return np.zeros(0, int)
    nearest = KDTree(space.points).query(places)[1]
    return space.numbering.in_mesh(np.unique(space.cells[np.isin(space.cells, nearest).any(axis=1)]))


def _from_grid(space: Space, cells: list[int], points: FloatArray) -> SparseMatrix:
    """Interpolate from the nodes of a box with so many cells, by polynomials of the space's order along each axis."""
    low, order, counts = space.points.min(axis=0), space.order, np.array(cells)
    widths = np.ptp(space.points, axis=0) / counts
    numbers = np.zeros(order * counts + 1, np.int32)
    numbers[tuple(np.rint(order * (space.points - low) / widths).astype(int).T)] = np.arange(len(space.points))
    flat, weights = np.zeros((len(points), 1), np.int32), np.ones((len(points), 1))
    for x, count in zip(((points - low) / widths).T, cells, strict=True):
        cell = np.clip(x.astype(np.int32), 0, count - 1)
        t = np.round(x - cell, 6)  # so that a point on a node has that node's value alone
        own = [1 - t, t] if order == 1 else [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]
        along = order * cell[:, None] + np.arange(order + 1, dtype=np.int32)
        flat = (flat[:, :, None] * (order * count + 1) + along[:, None]).reshape(len(points), -1)
        weights = (weights[:, :, None] * np.column_stack(own)[:, None]).reshape(len(points), -1)
    return _by_rows(weights, numbers.ravel()[flat], len(space.points))


def _from_simplices(coarse: Space, fine: Space) -> SparseMatrix:
    """Interpolate in the nearest coarse cell of the same regions, so that a node on a contact keeps its side."""
    corners, labels = coarse.points[coarse.cells], region_labels(coarse.geometry)
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    own = np.empty(len(fine.points), np.int64)
    own[fine.cells] = region_labels(fine.geometry)[:, None]
    count = min(CANDIDATES[coarse.geometry.dimension], len(corners))
    cells, depths = np.zeros(len(own), int), np.full(len(own), -np.inf)
    weights = np.zeros((len(own), corners.shape[1]))
    for nearest in KDTree(corners.mean(axis=1)).query(fine.points, range(1, count + 1))[1].T:
        left = np.flatnonzero(depths < INSIDE)
        tried = nearest[left]
        places = np.einsum("nd,nde->ne", fine.points[left] - corners[tried, 0], inverses[tried])
        places = np.column_stack([1 - places.sum(axis=1), places])
        found = places.min(axis=1) - (labels[tried] != own[left])
        better = found > depths[left]
        cells[left[better]], depths[left[better]], weights[left[better]] = tried[better], found[better], places[better]
    weights = weights.clip(min=0.0)
    return _by_rows(weights / weights.sum(axis=1, keepdims=True), coarse.cells[cells], len(coarse.points))


def _by_rows(weights: FloatArray, columns: IndexArray, size: int) -> SparseMatrix:
    """Make the matrix that has these weights in these columns, with a row for each of theirs."""
    is_used = weights != 0
    starts = np.append(0, np.cumsum(is_used.sum(axis=1)))
    return sp.csr_array((weights[is_used], columns[is_used], starts), shape=(len(weights), size))
