"""This module gathers the scalar outputs that a problem asks for, each written in terms of the solution."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.boundary_fluxes import RandomFace, boundary_flux, reaction_shares
from lrns.assembly.ensemble import Ensemble, Extreme, Quantities
from lrns.assembly.functionals import Functional, Recipe, as_row
from lrns.assembly.interface_fluxes import interface_flux
from lrns.assembly.limits import require_room
from lrns.assembly.parts import Parts
from lrns.errors import InputError
from lrns.mesh.probing import probe_matrix
from lrns.problem.outputs import InterfaceFlux, Wanted, wanted_outputs


def quantities(parts: Parts, ensemble: Ensemble, faces: Sequence[RandomFace] = ()) -> Quantities | None:
    """Write down the outputs that a problem asks for, or return None if there are none.

    The ensemble's perturbation is not used. So a call before the random inputs are expanded checks the outputs, and
    gives all but their random rows.
    """
    problem, space = parts.problem, parts.space
    if not (wanted := wanted_outputs(problem.probes, problem.output)):
        return None
    names, levels = [each.name for each in wanted], len(ensemble.grid.levels)
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError("output", f"two outputs are named '{twice}'. Remove or rename one.")
    require_room(levels * len(names), "output", "the probes, averages and fluxes at all steps", "Ask for fewer.")

    probes = [each for each in wanted if each.kind == "probe"]
    at_probes = probe_matrix(space.numbering, {each.key: each.place for each in probes})
    writer = _Writer(parts, ensemble, faces)
    writer.known |= {each.name: Recipe([Functional(at_probes[[index]])]) for index, each in enumerate(probes)}
    recipes = list(enumerate(map(writer.recipe, wanted)))
    terms = [term for _, recipe in recipes for term in recipe.functionals]

    def stacked(rows: list[SparseMatrix | None]) -> SparseMatrix:
        nothing = sp.csr_array((1, ensemble.size))
        return sp.csr_array(sp.vstack([nothing[:0], *(nothing if row is None else row for row in rows)]))

    def columns(values: list[FloatArray | float]) -> FloatArray:
        return np.column_stack([np.zeros((levels, 0)), *(np.broadcast_to(each, levels) for each in values)])

    return Quantities(
        names=tuple(names),
        kinds=tuple(each.kind for each in wanted),
        constant=columns([recipe.constant for _, recipe in recipes]),
        owner=np.array([owner for owner, recipe in recipes for _ in recipe.functionals], dtype=int),
        scale=columns([term.scale for term in terms]),
        state=stacked([term.state for term in terms]),
        rate=stacked([term.rate for term in terms]),
        reaction=stacked([term.reaction for term in terms]),
        exchange=columns([recipe.exchange for _, recipe in recipes]),
        random=tuple(replace(each, owner=owner) for owner, recipe in recipes for each in recipe.random),
        extremes=tuple(replace(each, owner=owner) for owner, recipe in recipes for each in recipe.extremes),
        sides=tuple(replace(each, owner=owner) for owner, recipe in recipes for each in recipe.sides),
        facets={owner: recipe.facets for owner, recipe in recipes if recipe.facets is not None},
    )


@dataclass
class _Writer:
    """This writes the recipes of outputs, and remembers them by name, since a total shares that of its output."""

    parts: Parts
    ensemble: Ensemble
    faces: Sequence[RandomFace]
    known: dict[str, Recipe] = field(default_factory=dict)

    def recipe(self, wanted: Wanted) -> Recipe:
        if wanted.name not in self.known:
            self.known[wanted.name] = self._written(wanted)
        return self.known[wanted.name]

    def _written(self, wanted: Wanted) -> Recipe:
        (kind, _, place, key), space = wanted, self.parts.space
        if kind == "total":  # the total of a value has no datum of its own, so the datum goes into its constant
            return self.recipe(place) if place.kind == "flux" else replace(self.recipe(place), exchange=1.0)
        if kind == "average":
            integrals = space.interior.load(space.indicator(place, key))
            return Recipe([Functional(as_row(integrals / integrals.sum()))])
        if isinstance(place, InterfaceFlux):
            first, second = place.between
            facets = space.interface(first, second, key).facets[0]
            return interface_flux(self.parts, self.ensemble, self.faces, space.geometry.region(first, key), facets)
        if kind == "flux":
            return self._through(place, key)
        return Recipe(extremes=[Extreme(0, space.nodes(place, key), 1 if kind == "maximum" else -1)])

    def _through(self, tag: str | int, key: str) -> Recipe:
        space, conditions = self.parts.space, self.parts.conditions
        part = space.geometry.boundary(tag, key)
        on_boundary = np.concatenate([space.geometry.outer, conditions.facets, conditions.fixed_facets])
        if len(part.facets) and not np.isin(part.facets, on_boundary).any():
            return interface_flux(self.parts, self.ensemble, self.faces, *space.behind(part.facets, key))
        shares = reaction_shares(space, conditions, part, key)
        return replace(boundary_flux(part, shares, conditions, self.ensemble, self.faces), facets=part.facets)
