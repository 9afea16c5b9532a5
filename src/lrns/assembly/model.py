"""This module assembles a whole problem, from its mesh and data to its matrices.

Tags, probes and data are checked before the Karhunen-Loeve expansion, which is the heavy part.
"""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.coefficient import deterministic, expanded, expansion
from lrns.assembly.conditions import Conditions, impose, require_regular
from lrns.assembly.ensemble import Drift, Ensemble
from lrns.assembly.field_warnings import field_warnings
from lrns.assembly.limits import require_room
from lrns.assembly.outside import from_matrices
from lrns.assembly.perturbations import AssembledPerturbation
from lrns.assembly.quantities import quantities
from lrns.assembly.realisations import read_realisations
from lrns.assembly.space import Space, over_time, varies_in_time
from lrns.assembly.stiffness import StiffnessMap, products_per_cell
from lrns.assembly.timegrid import TimeGrid
from lrns.errors import AccuracyWarning, InputError
from lrns.inputs.karhunen_loeve import KLBasis
from lrns.mesh import box_mesh, from_skfem, read_mesh
from lrns.mesh.geometry import format_point
from lrns.mesh.objects import box_shape
from lrns.mesh.shapes import Shape
from lrns.problem.models import Problem

JUMP = 1e-3  # initial and boundary data disagree if they differ by this share of their largest value
ROUNDING = 1e-15  # and by more than sin(2*pi) differs from zero


@dataclass(frozen=True)
class Model:
    """A model is an assembled problem: its matrices, and the finite element space that they belong to.

    ``build`` returns one.

    Args:
        ensemble: The matrices, loads and time grid, which are all that a solver needs.
        space: The finite element space, or None if the problem gave matrices in place of a mesh.
        notes: Doubts about the accuracy. Each was also given as an ``AccuracyWarning``.
        field_summary: The number of random ``terms``. A Karhunen-Loeve expansion adds its ``eigenvalues`` and
            ``variance_share``, and a coefficient from a file adds its number of ``realisations``.

    Example:
        >>> from lrns import Problem
        >>> from lrns.assembly import build
        >>> model = build(Problem(mesh={"box": [[0, 1]], "cells": [4]}, boundary=[{"where": "all", "dirichlet": 0}]))
        >>> model.space.cell_type, model.ensemble.fixed.tolist(), model.field_summary
        ('line', [0, 4], {'terms': 0})
    """

    ensemble: Ensemble
    space: Space | None  # None for matrices from outside
    notes: tuple[str, ...] = ()  # each was also given as an AccuracyWarning
    field_summary: dict[str, Any] = field(default_factory=dict)  # terms; of an expansion, eigenvalues, variance_share


def build(problem: Problem, basis: KLBasis | None = None) -> Model:
    """Assemble the finite element matrices and vectors of a problem, without solving it.

    For draw m they form the system

        G du/dt + (A + A_m) u = b(t)        (4.5)

    with the mass matrix G, the mean stiffness A, the draw's perturbation A_m and the load b. Each doubt about the
    accuracy is given as an ``AccuracyWarning``, and kept in the result's ``notes``.

    Args:
        problem: The problem, with a mesh or with matrices from another code.
        basis: The result of ``expand(problem)``, if that is at hand. It saves computing the expansion again.

    Returns:
        The model, whose ``ensemble`` holds the matrices.

    Raises:
        InputError: If the mesh, a tag or a value is unusable, a steady problem is singular, an array would be too
            large, or ``basis`` has another number of nodes or terms.

    Example:
        >>> from lrns import Problem
        >>> from lrns.assembly import build
        >>> problem = Problem(mesh={"box": [[0, 1]], "cells": [2]}, boundary=[{"where": "all", "dirichlet": 0}])
        >>> build(problem).ensemble.stiffness.toarray().round(6).tolist()
        [[2.0, -2.0, 0.0], [-2.0, 4.0, -2.0], [0.0, -2.0, 2.0]]
    """
    time = problem.time
    grid = TimeGrid.uniform(time.end, time.steps, time.scheme, time.damped_start) if time else TimeGrid.steady()
    if problem.matrices is None:
        model = _from_mesh(problem, grid, basis)
    else:
        ensemble = from_matrices(problem.matrices, grid)
        model = Model(ensemble, None, field_summary={"terms": ensemble.perturbation.terms})
    model = replace(model, notes=model.notes + _start_notes(model.ensemble))
    for note in model.notes:
        warnings.warn(note, AccuracyWarning, stacklevel=2)
    return model


def expand(problem: Problem) -> KLBasis:
    """Compute the Karhunen-Loeve expansion (4.3) of a problem's covariance, at the nodes of its solution.

    The expansion does not depend on sigma, so ``build`` can reuse it for problems that differ only in that.

    Args:
        problem: A problem with a mesh and a ``coefficient.covariance``.

    Returns:
        The ``eigenvalues`` lambda_i in descending order, and the ``modes`` sqrt(lambda_i) phi_i, a row each.

    Raises:
        InputError: If the problem has no usable mesh or no covariance, or asks for more terms than can be computed.

    Example:
        >>> from lrns import Problem
        >>> from lrns.assembly import expand
        >>> field = {"sigma": 0.1, "covariance": {"kernel": "exponential", "length": 1}, "terms": 2}
        >>> ends = [{"where": "all", "dirichlet": 0}]
        >>> basis = expand(Problem(mesh={"box": [[0, 1]], "cells": [8]}, coefficient=field, boundary=ends))
        >>> basis.eigenvalues.round(3).tolist(), basis.modes.shape
        ([0.739, 0.138], (2, 9))
    """
    return expansion(_space(problem), problem.coefficient)


def _from_mesh(problem: Problem, grid: TimeGrid, basis: KLBasis | None) -> Model:
    space, coefficient = _space(problem), problem.coefficient
    room = len(grid.levels) * len(space.points)
    require_room(room, "time.steps", "a field at all steps", "Use fewer steps or a coarser mesh.")
    conditions = impose(space, problem.boundary, grid.levels)
    if grid.is_steady:
        require_regular(space, conditions)
    notes = conditions.notes + _mesh_notes(space)
    rows = read_realisations(coefficient.file, space) if coefficient.file else None
    mean = rows.mean() if rows else space.field(coefficient.mean, "coefficient.mean", positive=True)
    capacity = space.field(problem.capacity, "capacity", positive=True)
    initial = np.array(space.nodal(problem.initial, grid.levels[:1], "initial")[0])
    loads = _loads(problem, space, conditions, grid.levels)

    stiffness = StiffnessMap(space.interior)
    pattern, gram = stiffness.pattern, space.gram()
    robin, *changes = (pattern.values(conditions.surface.mass(h)) for h in (conditions.transfer, *conditions.changes))
    ensemble = Ensemble(
        points=space.points,
        grid=grid,
        pattern=pattern,
        gram=gram,
        mass=gram if (capacity == 1).all() else space.interior.mass(capacity),
        stiffness=pattern.matrix(stiffness(mean[:, :, None])[0] + robin),
        perturbation=deterministic(stiffness),
        loads=loads,
        initial=initial,
        fixed=conditions.fixed,
        boundary=conditions.values,
        distribution="normal" if coefficient.distribution == "lognormal" else coefficient.distribution,
        drift=Drift(conditions.profile, np.array(changes)) if changes else None,
        exchange=conditions.surface.load(conditions.transfer),
    )
    ensemble = replace(ensemble, quantities=quantities(problem, space, conditions, ensemble))

    summary: dict[str, Any] = {"terms": 0}
    if rows:
        listed = AssembledPerturbation(1, stiffness, mean, partial(rows.ratio, mean))
        ensemble = replace(ensemble, perturbation=listed, draws=np.arange(len(rows.table), dtype=float)[:, None])
        summary = {"terms": 1, "realisations": len(rows.table)}
    elif coefficient.sigma or coefficient.cv:
        perturbation, summary = expanded(space, stiffness, mean, coefficient, basis)
        ensemble = replace(ensemble, perturbation=perturbation)
        if coefficient.covariance is not None:
            notes += field_warnings(space, coefficient, summary["variance_share"])
    return Model(ensemble, space, notes, summary)


def _space(problem: Problem) -> Space:
    mesh, order = problem.mesh, problem.element.order
    if mesh is None:
        raise InputError("mesh", "matrices from outside have no mesh to expand a field on. Give a mesh.")

    def require_fit(shape: Shape, cells: int) -> None:
        values = cells * products_per_cell(shape.of_order(order))
        require_room(values, "mesh", f"the element matrices of {cells:,} cells", "Use a coarser mesh.")

    if mesh.box and mesh.cells:
        shape = box_shape(len(mesh.box), mesh.shape)
        require_fit(shape, math.prod(mesh.cells) * (math.factorial(shape.dimension) if shape.is_simplex else 1))
        return Space(box_mesh(mesh.box, mesh.cells, mesh.shape), order)
    geometry = read_mesh(mesh.file) if mesh.file else from_skfem(mesh.object)
    require_fit(geometry.shape, len(geometry.cells))
    return Space(geometry, order)


def _loads(problem: Problem, space: Space, conditions: Conditions, levels: FloatArray) -> FloatArray:
    """Assemble the load b(t) of (4.6) at each time level, from the source and the inflow through the boundary."""
    varies = varies_in_time(problem.source)
    loads = over_time(partial(space.load, problem.source, "source"), levels if varies else levels[:1], varies=True)
    if len(conditions.facets):
        loads = loads + np.array([conditions.surface.load(inflow) for inflow in conditions.inflow])
    return np.broadcast_to(loads, (len(levels), len(space.points)))


def _mesh_notes(space: Space) -> tuple[str, ...]:
    """Warn of what the mesh's reader found doubtful, and of curved cells that linear elements cannot follow."""
    notes = list(space.geometry.notes)
    if space.order == 1 and space.geometry.is_curved:
        notes.append("The mesh has curved cells, which order 1 makes straight. Set element.order to 2 to follow them.")
    return tuple(notes)


def _start_notes(ensemble: Ensemble) -> tuple[str, ...]:
    """Note a jump between the initial and boundary values, if the first step is by Crank-Nicolson.

    That scheme does not damp the highest frequencies, which a jump at t = 0 excites.
    """
    jumps = np.abs(ensemble.initial[ensemble.fixed] - ensemble.boundary[0])
    size = max(np.abs(ensemble.initial).max(), np.abs(ensemble.boundary).max(initial=0))
    if ensemble.grid.theta[0] == 1 or jumps.max(initial=0) <= max(JUMP * size, ROUNDING):
        return ()
    place = format_point(ensemble.points[ensemble.fixed[jumps.argmax()]])
    return (
        f"The initial and boundary values differ by {jumps.max():.3g} at {place}. The boundary value is used, and "
        "Crank-Nicolson may oscillate. Set time.damped_start to true.",
    )
