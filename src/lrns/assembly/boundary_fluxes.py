"""This module writes the flux through a part of the boundary, the integral of a du/dn, in terms of the solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.assembly.conditions import Conditions
from lrns.assembly.ensemble import Ensemble, RandomRow
from lrns.assembly.forms import load_form
from lrns.assembly.functionals import Functional, Recipe, as_row
from lrns.assembly.parametric import Timed
from lrns.assembly.space import Space
from lrns.errors import InputError
from lrns.mesh.geometry import Part
from lrns.mesh.quadrature import Quadrature


@dataclass(frozen=True)
class RandomFace:
    """A random face holds what the draws add to the inflow and to the h of some facets, at the points of their rule."""

    facets: IndexArray
    rule: Quadrature
    inflow: Timed | None
    film: Timed | None

    def row(self, part: Part) -> RandomRow | None:
        """Give what it adds to the flux through a part of the boundary, which is the integral of inflow - h u."""
        if not (own := np.isin(self.facets, part.facets)).any():
            return None
        nodes, weights = np.unique(self.rule.cells[own]), (own[:, None] * self.rule.weights).reshape(-1, 1)
        form = sp.diags_array(-1.0 * (weights[:, 0] != 0)) @ load_form(self.rule)[:, nodes]
        return RandomRow(0, nodes, self.inflow and self.inflow.mapped(weights), self.film and self.film.mapped(form))


def boundary_flux(
    part: Part, shares: FloatArray, conditions: Conditions, ensemble: Ensemble, faces: Sequence[RandomFace] = ()
) -> Recipe:
    """Write the flux through a part of the boundary, which has these ``shares`` of the Dirichlet nodes.

    On flux and Robin facets it is the integral of inflow - h u. On Dirichlet nodes it is their share of the residual G
    du/dt + (A + A_m + D) u - b, so that all the fluxes together balance the source exactly.
    """
    surface, own = conditions.surface, np.isin(conditions.facets, part.facets)[:, None]
    held = np.flatnonzero(shares)
    constant = np.tensordot(conditions.inflow, own * surface.weights, 2) - ensemble.loads[:, held] @ shares[held]
    state = ensemble.stiffness @ shares - surface.load(own * conditions.transfer)
    terms = [Functional(as_row(state), rate=as_row(ensemble.mass @ shares), reaction=as_row(shares))]
    for profile, change in zip(conditions.profile.T, conditions.changes, strict=True):
        terms.append(Functional(as_row(conditions.matrix(change) @ shares - surface.load(own * change)), profile))
    random = [row for face in faces if (row := face.row(part)) is not None]
    return Recipe(terms, constant, _exchange(part, shares, conditions, ensemble), random)


def reaction_shares(space: Space, conditions: Conditions, part: Part, key: str) -> FloatArray:
    """Find what share of the flux through each Dirichlet node (its reaction) belongs to a part of the boundary.

    The shares go by the size of the fixed facets around the node. The result has an entry for each of the N nodes.
    """
    held = np.intersect1d(space.numbering.of_boundary(part), conditions.fixed)
    known = np.concatenate([space.geometry.outer, conditions.facets, conditions.fixed_facets])
    if not np.isin(part.facets, known).all() or not (len(part.facets) or len(held)):
        raise InputError(
            key,
            "no flux is defined here, as this tag has no facets and no condition, or lies partly inside the domain. "
            "Name a part of the outer boundary, one that is listed under `boundary`, or a whole cross-section.",
        )
    # A node that is fixed on its own belongs to the tags that list it, and not to the facets that merely touch it.
    listed = np.intersect1d(held, space.numbering.of_boundary(Part(edges=part.edges, nodes=part.nodes)))
    own = np.intersect1d(part.facets, conditions.fixed_facets)
    return facet_shares(space, own, conditions.fixed_facets, np.isin(np.arange(len(space.points)), listed))


def facet_shares(space: Space, own: IndexArray, whole: IndexArray, elsewhere: Mask | float = 0.0) -> FloatArray:
    """Find at each node the share that the ``own`` facets have in the size of the ``whole`` facets around it."""

    def size_around(facets: IndexArray) -> FloatArray:
        surface = space.surface(facets)
        sizes = np.repeat(surface.weights.sum(axis=1), surface.cells.shape[1])
        totals = np.bincount(surface.cells.ravel(), sizes, len(space.points))
        return cast(FloatArray, totals)  # NumPy's types ignore weights

    sizes = size_around(whole)
    return np.divide(size_around(own), sizes, out=np.zeros(len(sizes)) + elsewhere, where=sizes > 0)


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
