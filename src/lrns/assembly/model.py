"""From a problem to its matrices. Tags, probes and data are checked before the expansion, which is the heavy part."""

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
from lrns.assembly.limits import require_room
from lrns.assembly.outside import from_matrices
from lrns.assembly.perturbations import AssembledPerturbation
from lrns.assembly.quantities import quantities
from lrns.assembly.realisations import read_realisations
from lrns.assembly.space import Space, over_time, varies_in_time
from lrns.assembly.stiffness import StiffnessMap, products_per_cell
from lrns.assembly.timegrid import TimeGrid
from lrns.errors import AccuracyWarning, InputError
from lrns.inputs.covariance import Kernel
from lrns.inputs.karhunen_loeve import KLBasis, is_resolved
from lrns.mesh import box_mesh, from_skfem, read_mesh
from lrns.mesh.geometry import format_point
from lrns.mesh.objects import box_shape
from lrns.mesh.shapes import Shape
from lrns.problem.models import Problem

JUMP = 1e-3  # initial and boundary data disagree if they differ by this share of their largest value
ROUNDING = 1e-15  # and by more than sin(2*pi) differs from zero


@dataclass(frozen=True)
class Model:
    ensemble: Ensemble
    space: Space | None  # None for matrices from outside
    notes: tuple[str, ...] = ()  # each was also given as an AccuracyWarning
    field_summary: dict[str, Any] = field(default_factory=dict)  # terms; of an expansion, eigenvalues, variance_share


def build(problem: Problem, basis: KLBasis | None = None) -> Model:
    """Assemble a problem. ``basis`` is its ``expand(problem)``, if that is at hand."""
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
    """The Karhunen-Loeve expansion of a problem's covariance, at its nodes. It does not depend on sigma."""
    return expansion(_space(problem), problem.coefficient)


def _from_mesh(problem: Problem, grid: TimeGrid, basis: KLBasis | None) -> Model:
    space, coefficient = _space(problem), problem.coefficient
    room = len(grid.levels) * len(space.points)
    require_room(room, "time.steps", "a field at all steps", "Use fewer steps or a coarser mesh.")
    conditions = impose(space, problem.boundary, grid.levels)
    if grid.is_steady:
        require_regular(space, conditions)
    notes = conditions.notes + _resolution_notes(problem, space)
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
    """b(t) of (4.6): the source, and the inflow through the boundary."""
    varies = varies_in_time(problem.source)
    loads = over_time(partial(space.load, problem.source, "source"), levels if varies else levels[:1], varies=True)
    if len(conditions.facets):
        loads = loads + np.array([conditions.surface.load(inflow) for inflow in conditions.inflow])
    return np.broadcast_to(loads, (len(levels), len(space.points)))


def _resolution_notes(problem: Problem, space: Space) -> tuple[str, ...]:
    notes, covariance = [], problem.coefficient.covariance
    if space.order == 1 and space.geometry.is_curved:
        notes.append("The mesh has curved cells, which order 1 makes straight. Set element.order to 2 to follow them.")
    if covariance is not None:
        kernel = Kernel.of(covariance, space.geometry.dimension)
        if not is_resolved(kernel, space.points, float(space.interior.weights.sum())):
            notes.append(
                "The correlation length is too short for the Karhunen-Loeve expansion on this domain, so the field "
                "comes out too smooth and too strong. Give realisations in coefficient.file instead."
            )
    return tuple(notes)


def _start_notes(ensemble: Ensemble) -> tuple[str, ...]:
    """Crank-Nicolson does not damp the highest frequencies, which a jump at t = 0 excites."""
    jumps = np.abs(ensemble.initial[ensemble.fixed] - ensemble.boundary[0])
    size = max(np.abs(ensemble.initial).max(), np.abs(ensemble.boundary).max(initial=0))
    if ensemble.grid.theta[0] == 1 or jumps.max(initial=0) <= max(JUMP * size, ROUNDING):
        return ()
    place = format_point(ensemble.points[ensemble.fixed[jumps.argmax()]])
    return (
        f"The initial and boundary values differ by {jumps.max():.3g} at {place}. The boundary value is used, and "
        "Crank-Nicolson may oscillate. Set time.damped_start to true.",
    )
