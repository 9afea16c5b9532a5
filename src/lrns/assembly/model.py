"""This module assembles a whole problem, from its mesh and data to its matrices.

Tags, probes and data are checked before the Karhunen-Loeve expansion, which is the heavy part.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.coefficient import deterministic, expanded, expansion
from lrns.assembly.conditions import BoundaryData, require_regular
from lrns.assembly.domain import mesh_notes, space_of
from lrns.assembly.ensemble import Drift, Ensemble
from lrns.assembly.field_warnings import field_warnings
from lrns.assembly.integrands import missed_by_nodes
from lrns.assembly.key_warnings import capacity_notes, idle_key_notes
from lrns.assembly.levels import scheduled
from lrns.assembly.limits import require_room
from lrns.assembly.outside import with_schedule
from lrns.assembly.perturbations import AssembledPerturbation
from lrns.assembly.quantities import quantities
from lrns.assembly.realisations import read_realisations
from lrns.assembly.sharp_changes import Changes
from lrns.assembly.space import Space
from lrns.assembly.stiffness import StiffnessMap
from lrns.assembly.supply import Source, Supply, by_part, supply_of
from lrns.errors import AccuracyWarning, InputError
from lrns.inputs.karhunen_loeve import KLBasis
from lrns.problem.models import Problem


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
        supply: What the data put in and which values they allow, for the checks of a solution. None without a mesh.
        bases: The expansion of each random field by its name, which is "coefficient" for ``coefficient.covariance``.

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
    supply: Supply | None = None
    bases: dict[str, KLBasis] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, slice]:
        """The columns of a draw that belong to each random parameter and field, and to the "coefficient"."""
        terms = self.ensemble.perturbation.terms
        return {"coefficient": slice(0, terms)} if terms else {}


def build(problem: Problem, basis: KLBasis | Mapping[str, KLBasis] | None = None, space: Space | None = None) -> Model:
    """Assemble the finite element matrices and vectors of a problem, without solving it.

    For draw m they form the system

        G du/dt + (A + A_m) u = b(t)        (4.5)

    with the mass matrix G, the mean stiffness A, the draw's perturbation A_m and the load b. Each doubt about the
    accuracy is given as an ``AccuracyWarning``, and kept in the result's ``notes``.

    Args:
        problem: The problem, with a mesh or with matrices from another code.
        basis: The result of ``expand(problem)``, if that is at hand. It saves computing the expansion again.
            The ``bases`` of a model on the same nodes serve likewise.
        space: The problem's own finite element space, if that is at hand. It saves reading the mesh again.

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
    stated = problem.changed("point_sources", "reaction", "contacts")
    stated += ["coefficient.value"] * (problem.coefficient.value is not None)
    stated += ["boundary"] * any(
        b.radiation is not None or len(b.changed("flux", "robin")) > 1 for b in problem.boundary
    )
    if stated or problem.initial == "steady" or hasattr(problem.initial, "result"):
        raise InputError([*stated, "initial"][0], "cannot be assembled yet; remove it")
    if problem.matrices is None:
        bases = {"coefficient": basis} if isinstance(basis, KLBasis) else basis or {}
        model = _from_mesh(problem, space or space_of(problem), bases)
    else:
        ensemble, notes = with_schedule(problem.matrices, problem.time)
        model = Model(ensemble, None, tuple(notes), {"terms": ensemble.perturbation.terms})
    model = replace(model, notes=model.notes + idle_key_notes(problem))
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
    return expansion(space_of(problem), problem.coefficient)


def _from_mesh(problem: Problem, space: Space, given: Mapping[str, KLBasis]) -> Model:
    coefficient = problem.coefficient

    def study(times: FloatArray) -> tuple[tuple[BoundaryData, Source], Changes]:
        room = len(times) * len(space.points)
        require_room(room, "time.steps", "a field at all steps", "Use fewer steps or a coarser mesh.")
        boundary, source = BoundaryData(space, problem.boundary, times), Source(space, problem.source, times)
        return (boundary, source), Changes.of_all([boundary.changes, source.changes])

    (boundary, source), schedule = scheduled(problem.time, study)
    grid, is_lumped = schedule.grid, problem.element.mass == "lumped"
    conditions = replace(boundary.conditions(schedule), is_lumped=is_lumped and space.order == 1)
    if grid.is_steady:
        require_regular(space, conditions)
    rows = read_realisations(coefficient.file, space) if coefficient.file else None
    mean = rows.mean() if rows else space.field(coefficient.mean, "coefficient.mean", positive=True)
    capacity = space.field(problem.capacity, "capacity", positive=True)
    initial = np.array(space.nodal(problem.initial, grid.levels[:1], "initial")[0])
    loads = source.loads(schedule)
    supply = supply_of(source, loads, boundary, conditions, None if grid.is_steady else initial)
    if len(conditions.facets):
        loads = loads + np.array([conditions.surface.load(inflow) for inflow in conditions.inflow])
    notes = (*conditions.notes, *mesh_notes(space), *source.notes(), *schedule.notes)
    if not grid.is_steady:
        notes += capacity_notes(problem, mean, space.interior.weights)
        for key, value, rule, _ in by_part(space, problem.initial, "initial"):
            notes += tuple(missed_by_nodes(value, key, rule))

    stiffness = StiffnessMap(space.interior)
    pattern, gram = stiffness.pattern, space.gram()
    robin, *changes = (pattern.values(conditions.matrix(h)) for h in (conditions.transfer, *conditions.changes))
    mass = space.lumped_mass if is_lumped else space.interior.mass
    ensemble = Ensemble(
        points=space.points,
        grid=grid,
        pattern=pattern,
        gram=gram,
        mass=gram if (capacity == 1).all() and not is_lumped else mass(capacity),
        stiffness=pattern.matrix(stiffness(mean[:, :, None])[0] + robin),
        perturbation=deterministic(stiffness),
        loads=np.broadcast_to(loads, (len(grid.levels), len(space.points))),
        initial=initial,
        fixed=conditions.fixed,
        boundary=conditions.values,
        distribution="normal" if coefficient.distribution == "lognormal" else coefficient.distribution,
        drift=Drift(conditions.profile, np.array(changes)) if changes else None,
        exchange=conditions.surface.load(conditions.transfer),
    )
    ensemble = replace(ensemble, quantities=quantities(problem, space, conditions, ensemble))

    summary: dict[str, Any] = {"terms": 0}
    bases: dict[str, KLBasis] = {}
    if rows:
        listed = AssembledPerturbation(1, stiffness, mean, partial(rows.ratio, mean))
        ensemble = replace(ensemble, perturbation=listed, draws=np.arange(len(rows.table), dtype=float)[:, None])
        summary = {"terms": 1, "realisations": len(rows.table)}
    elif coefficient.sigma or coefficient.cv:
        if coefficient.covariance is not None:
            bases["coefficient"] = given.get("coefficient") or expansion(space, coefficient)
        perturbation, summary = expanded(space, stiffness, mean, coefficient, bases.get("coefficient"))
        ensemble = replace(ensemble, perturbation=perturbation)
        if coefficient.covariance is not None:
            notes += field_warnings(space, coefficient, summary["variance_share"])
    return Model(ensemble, space, notes, summary, supply, bases)
