"""From a problem to its matrices. All input is checked before the expansion and the modes' matrices are computed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrns.arrays import Array
from lrns.assembly import coefficient
from lrns.assembly.conditions import Conditions, impose
from lrns.assembly.space import Space, over_time, varies_in_time
from lrns.assembly.stiffness import StiffnessMap
from lrns.ensemble import Ensemble, Perturbation
from lrns.errors import InputError
from lrns.fields import Kernel, KLBasis, karhunen_loeve
from lrns.mesh import box_mesh, from_skfem
from lrns.problem.models import Coefficient, Problem
from lrns.timegrid import TimeGrid


@dataclass(frozen=True)
class Model:
    ensemble: Ensemble
    space: Space | None  # None for matrices from outside
    notes: tuple[str, ...] = ()  # each was also given as an AccuracyWarning
    field_summary: dict[str, Any] = field(default_factory=dict)


def build(problem: Problem, basis: KLBasis | None = None) -> Model:
    """Assemble a problem. ``basis`` is its ``expand(problem)``, if that is at hand."""
    time = problem.time
    grid = TimeGrid.uniform(time.end, time.steps, time.scheme, time.damped_start) if time else TimeGrid.steady()
    space = _space(problem)
    random = problem.coefficient
    conditions = impose(space, problem.boundary, grid.levels)
    mean = space.field(random.mean, "coefficient.mean", positive=True)
    stiffness = StiffnessMap(space.interior)
    pattern = stiffness.pattern
    perturbation: Perturbation = coefficient.deterministic(stiffness)
    summary: dict[str, Any] = {"terms": 0}
    if random.sigma and random.modes:
        fields = [space.field(m, f"coefficient.modes[{i}]") for i, m in enumerate(random.modes)]
        perturbation = coefficient.linear(
            stiffness, space.interior.x, mean, random.sigma, fields.__getitem__, len(fields)
        )
    elif random.sigma:
        kl = basis or _expand(space, random)
        perturbation = coefficient.linear(
            stiffness,
            space.interior.x,
            mean,
            random.sigma,
            lambda i: space.interior.interpolate(kl.modes[i]),
            len(kl.modes),
        )
        summary = {
            "terms": len(kl.modes),
            "eigenvalues": kl.eigenvalues.tolist(),
            "variance_share": float(kl.eigenvalues.sum() / space.interior.weights.sum()),
        }
    ensemble = Ensemble(
        points=space.points,
        grid=grid,
        pattern=pattern,
        gram=space.gram(),
        mass=space.interior.mass(space.field(problem.capacity, "capacity", positive=True)),
        stiffness=pattern.matrix(
            stiffness(mean[:, :, None])[0] + pattern.values(conditions.surface.mass(conditions.transfer))
        ),
        perturbation=perturbation,
        loads=_loads(space, problem, conditions, grid.levels),
        initial=np.array(space.nodal(problem.initial, grid.levels[:1], "initial")[0]),
        fixed=conditions.fixed,
        boundary=conditions.values,
        distribution=random.distribution,
    )
    return Model(ensemble, space, (), summary)


def expand(problem: Problem) -> KLBasis:
    """The Karhunen-Loeve expansion of a problem's covariance, at its nodes. It does not depend on sigma."""
    return _expand(_space(problem), problem.coefficient)


def _expand(space: Space, random: Coefficient) -> KLBasis:
    if random.covariance is None:
        raise InputError("coefficient.covariance", "there is nothing to expand. Give a covariance.")
    x, weights = space.interior.x, space.interior.weights
    kernel = Kernel.of(random.covariance, len(x))
    return karhunen_loeve(
        kernel, space.points, x.reshape(len(x), -1).T, weights.ravel(), random.terms, random.variance_share
    )


def _space(problem: Problem) -> Space:
    mesh = problem.mesh
    assert mesh is not None
    geometry = box_mesh(mesh.box, mesh.cells, mesh.shape) if mesh.box and mesh.cells else from_skfem(mesh.object)
    return Space(geometry, problem.element.order)


def _loads(space: Space, problem: Problem, conditions: Conditions, levels: Array) -> Array:
    inflow = np.array([conditions.surface.load(row) for row in conditions.inflow])
    varies = varies_in_time(problem.source)
    source = over_time(lambda t: space.load(problem.source, "source", t), levels if varies else levels[:1], varies)
    return np.broadcast_to(source + inflow, (len(levels), len(space.points)))
