"""Evaluation of a finite element field at given points, which are called probes."""

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.errors import InputError
from lrns.mesh.geometry import format_point
from lrns.mesh.nodes import Nodes
from lrns.mesh.shapes import Shape

SLACK = 1e-3  # of a cell's size: so far outside the mesh a point still counts as on its boundary
ON_CONTACT = 1e-11  # of a cell's size: so close to a contact a point has no side
NEWTON_STEPS = 25


def probe_matrix(nodes: Nodes, probes: dict[str, list[float]]) -> SparseMatrix:
    """Return the matrix (probes, nodes) whose product with a field's nodal values is the field at the probes.

    ``probes`` maps each probe's place in the problem, which an error names, to its coordinates. A probe that lies
    outside the mesh, or on a contact, raises an InputError.
    """
    matrix = sp.lil_array((len(probes), len(nodes.points)))
    if not probes:
        return sp.csr_array(matrix)
    dimension = nodes.shape.dimension
    corners = nodes.points[nodes.cells]
    low, high = corners.min(axis=1), corners.max(axis=1)
    reach = (0.25 if nodes.shape.order == 2 else 4 * SLACK) * (high - low).max(axis=1, keepdims=True)
    low, high = (low - reach).T.copy(), (high + reach).T.copy()  # a curved cell bulges beyond its nodes
    for row, (key, coordinates) in enumerate(probes.items()):
        if len(coordinates) < dimension or any(coordinates[dimension:]):
            raise InputError(
                key, f"it has {len(coordinates)} coordinates and the mesh is {dimension}D. Give {dimension}."
            )
        point = np.array(coordinates[:dimension], dtype=float)
        near = np.flatnonzero(((low <= point[:, None]) & (point[:, None] <= high)).all(axis=0))
        places, distances = _pull_back(nodes.shape, corners[near] - point)
        if distances.min(initial=np.inf) > SLACK:
            nearest = nodes.points[np.abs(nodes.points - point).max(axis=1).argmin()]
            gap = float(np.abs(nearest - point).max())
            raise InputError(
                key,
                f"{format_point(point, gap)} lies outside the mesh. Move it inside; the nearest node is at "
                f"{format_point(nearest, gap)}.",
            )
        best = distances.argmin()
        cell, values = nodes.cells[near[best]], nodes.shape.basis(places[[best]])[0]
        if len(nodes.copied):
            rounding = 16 * np.spacing(np.abs(point).max()) / np.ptp(corners[near[best]], axis=0).min()
            _require_one_side(nodes, near, cell[np.abs(values[0]) > ON_CONTACT + rounding], point, key)
        matrix[[row], cell] = values
    return sp.csr_array(matrix)


def _require_one_side(nodes: Nodes, near: IndexArray, support: IndexArray, point: FloatArray, key: str) -> None:
    """Refuse a point if one of the cells near it has the nodes that give its value, but some of them as copies."""
    cells = nodes.cells[near]
    holds = np.isin(nodes.originals[cells], nodes.originals[support]).sum(axis=1) == len(support)
    if (holds & (np.isin(cells, support).sum(axis=1) < len(support))).any():
        raise InputError(
            key,
            f"{format_point(point)} lies on a contact, where the solution has a different value on each side. Move "
            "it a little into the region that is meant; a millionth of a cell is enough.",
        )


def _pull_back(shape: Shape, corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Locate the origin in each of some cells, given by their nodes' coordinates (cells, nodes, dimension).

    Newton's method inverts each cell's map. The result is the origin's reference coordinates in each cell, and how far
    they lie outside the reference cell: infinitely far where the method does not converge.
    """
    places = np.tile(shape.nodes.mean(axis=0), (len(corners), 1))
    step = np.zeros_like(places)
    for _ in range(NEWTON_STEPS):
        values, gradients = shape.basis(places)
        step = (values[:, None] @ corners @ np.linalg.pinv(gradients @ corners))[:, 0]
        places = np.clip(places - step, -0.25, 1.25)
        settled = (np.abs(step).max(axis=1) < 1e-12) & (shape.distance(places) < 1e-12)
        if settled.any():
            break
    return places, np.where(np.abs(step).max(axis=1) < 1e-8, shape.distance(places), np.inf)
