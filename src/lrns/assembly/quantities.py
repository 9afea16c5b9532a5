"""This module writes a problem's probes, averages and boundary fluxes as linear functionals of the solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, SparseMatrix
from lrns.assembly.conditions import Conditions
from lrns.assembly.ensemble import Ensemble, Quantities, RandomRow
from lrns.assembly.forms import load_form
from lrns.assembly.limits import require_room
from lrns.assembly.parametric import Timed
from lrns.assembly.space import Space
from lrns.errors import InputError
from lrns.mesh.geometry import Part
from lrns.mesh.probing import probe_matrix
from lrns.mesh.quadrature import Quadrature
from lrns.problem.models import Problem


@dataclass(frozen=True)
class _Functional:
    """A functional is one term of the output ``owner``. It becomes one row of each of the arrays of ``Quantities``."""

    owner: int
    state: SparseMatrix
    scale: FloatArray | float = 1.0
    rate: SparseMatrix | None = None
    reaction: SparseMatrix | None = None


@dataclass(frozen=True)
class RandomFace:
    """A random face holds what the draws add to the inflow and to the h of some facets, at the points of their rule."""

    facets: IndexArray
    rule: Quadrature
    inflow: Timed | None
    film: Timed | None

    def row(self, owner: int, part: Part) -> RandomRow | None:
        """Give what it adds to the flux through a part of the boundary, which is the integral of inflow - h u."""
        if not (own := np.isin(self.facets, part.facets)).any():
            return None
        nodes, weights = np.unique(self.rule.cells[own]), (own[:, None] * self.rule.weights).reshape(-1, 1)
        form = sp.diags_array(-1.0 * (weights[:, 0] != 0)) @ load_form(self.rule)[:, nodes]
        return RandomRow(
            owner, nodes, self.inflow and self.inflow.mapped(weights), self.film and self.film.mapped(form)
        )


def quantities(
    problem: Problem, space: Space, conditions: Conditions, ensemble: Ensemble, faces: Sequence[RandomFace] = ()
) -> Quantities | None:
    """Build the functionals of the probes, averages and fluxes that a problem asks for, or None if there are none.

    The ensemble's perturbation is not used, so it need not have been built yet.
    """
    if isinstance(problem.probes, dict):
        names, probes = list(problem.probes), {f"probes.{name}": point for name, point in problem.probes.items()}
    else:
        probes = {f"probes[{index}]": point for index, point in enumerate(problem.probes)}
        names = [f"probe {index + 1}" for index in range(len(probes))]
    averages, fluxes = problem.output.averages, problem.output.fluxes
    names += [f"average {tag}" for tag in averages] + [f"flux {tag}" for tag in fluxes]
    if not names:
        return None
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError("output", f"two outputs are named '{twice}'. Remove or rename one.")
    levels = len(ensemble.grid.levels)
    require_room(levels * len(names), "output", "the probes, averages and fluxes at all steps", "Ask for fewer.")

    at_probes = probe_matrix(space.numbering, probes)
    functionals = [_Functional(index, at_probes[[index]]) for index in range(len(probes))]
    for index, tag in enumerate(averages):
        integrals = space.interior.load(space.indicator(tag, f"output.averages[{index}]"))
        functionals.append(_Functional(len(functionals), _row(integrals / integrals.sum())))
    constant, exchange = np.zeros((2, levels, len(names)))
    random: list[RandomRow] = []
    for index, tag in enumerate(fluxes):
        key, owner = f"output.fluxes[{index}]", len(probes) + len(averages) + index
        part = space.geometry.boundary(tag, key)
        shares = _reaction_shares(space, conditions, part, key)
        constant[:, owner], terms = _flux(owner, part, shares, conditions, ensemble)
        exchange[:, owner] = _exchange(part, shares, conditions, ensemble)
        random += filter(None, (face.row(owner, part) for face in faces))
        functionals += terms

    def stacked(rows: list[SparseMatrix | None]) -> SparseMatrix:
        nothing = sp.csr_array((1, ensemble.size))
        return sp.csr_array(sp.vstack([nothing if row is None else row for row in rows]))

    return Quantities(
        names=tuple(names),
        kinds=("probe",) * len(probes) + ("average",) * len(averages) + ("flux",) * len(fluxes),
        constant=constant,
        owner=np.array([term.owner for term in functionals]),
        scale=np.column_stack([np.broadcast_to(term.scale, levels) for term in functionals]),
        state=stacked([term.state for term in functionals]),
        rate=stacked([term.rate for term in functionals]),
        reaction=stacked([term.reaction for term in functionals]),
        exchange=exchange,
        random=tuple(random),
    )


def _flux(
    owner: int, part: Part, shares: FloatArray, conditions: Conditions, ensemble: Ensemble
) -> tuple[FloatArray, list[_Functional]]:
    """Write the integral of a du/dn over a part of the boundary as a constant at each level, plus functionals.

    On flux and Robin facets it is the integral of inflow - h u. On Dirichlet nodes it is their share of the residual G
    du/dt + (A + A_m + D) u - b, so that all the fluxes together balance the source exactly.
    """
    surface, own = conditions.surface, np.isin(conditions.facets, part.facets)[:, None]
    held = np.flatnonzero(shares)
    constant = np.tensordot(conditions.inflow, own * surface.weights, 2) - ensemble.loads[:, held] @ shares[held]
    state = ensemble.stiffness @ shares - surface.load(own * conditions.transfer)
    terms = [_Functional(owner, _row(state), rate=_row(ensemble.mass @ shares), reaction=_row(shares))]
    for profile, change in zip(conditions.profile.T, conditions.changes, strict=True):
        terms.append(_Functional(owner, _row(conditions.matrix(change) @ shares - surface.load(own * change)), profile))
    return constant, terms


def _exchange(part: Part, shares: FloatArray, conditions: Conditions, ensemble: Ensemble) -> FloatArray:
    """Compute what adding 1 to the solution adds to a flux at each level. Only Robin terms and a reaction feel it."""
    surface, own = conditions.surface, np.isin(conditions.facets, part.facets)[:, None]
    weights = surface.weights * (surface.interpolate(shares) - own)
    reaction = 0.0 if ensemble.exchange is None else shares @ (ensemble.exchange - surface.load(conditions.transfer))
    return (
        reaction
        + np.vdot(conditions.transfer, weights)
        + conditions.profile @ np.tensordot(conditions.changes, weights, 2)
    )


def _reaction_shares(space: Space, conditions: Conditions, part: Part, key: str) -> FloatArray:
    """Find what share of the flux through each Dirichlet node (its reaction) belongs to a part of the boundary.

    The shares go by the size of the fixed facets around the node. The result has an entry for each of the N nodes.
    """

    def size_around(facets: IndexArray) -> FloatArray:
        surface = space.surface(facets)
        sizes = np.repeat(surface.weights.sum(axis=1), surface.cells.shape[1])
        totals = np.bincount(surface.cells.ravel(), sizes, len(space.points))
        return cast(FloatArray, totals)  # NumPy's types ignore weights

    held = np.intersect1d(space.numbering.of_boundary(part), conditions.fixed)
    known = np.concatenate([space.geometry.outer, conditions.facets, conditions.fixed_facets])
    if not np.isin(part.facets, known).all() or not (len(part.facets) or len(held)):
        raise InputError(
            key,
            "no flux is defined here, as this tag lies inside the domain or has no facets, and has no condition. "
            "Name a part of the outer boundary, or one that is listed under `boundary`.",
        )
    whole, own = size_around(conditions.fixed_facets), size_around(np.intersect1d(part.facets, conditions.fixed_facets))
    # A node that is fixed on its own belongs to the tags that list it, and not to the facets that merely touch it.
    shares = np.zeros(len(space.points))
    shares[np.intersect1d(held, space.numbering.of_boundary(Part(edges=part.edges, nodes=part.nodes)))] = 1
    return np.divide(own, whole, out=shares, where=whole > 0)


def _row(values: FloatArray) -> SparseMatrix:
    return sp.csr_array(values[None])
