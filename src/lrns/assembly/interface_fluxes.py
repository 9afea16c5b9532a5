"""This module writes the flux out of some cells, through facets inside the mesh, in terms of the solution.

Across a contact it is the integral of the jump over the resistance. Across bonded facets it comes from the equations
themselves: assembled on the cells of one side alone, they leave at each node of its border the residual

    r = G du/dt + A u - b,

which is the heat that the node lets into that side. So the fluxes of a region balance its sources and its stored heat
exactly, which those from the gradient would not. A node that also lies on another interface, or on a Dirichlet
boundary, is shared out by the size of the facets around it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrns.arrays import FloatArray, IndexArray, Mask, SparseMatrix
from lrns.assembly.boundary_fluxes import RandomFace, boundary_flux, facet_shares
from lrns.assembly.ensemble import Ensemble, RandomRow, Side
from lrns.assembly.forms import Form, applied, load_form, lumped_capacity_form, mass_form
from lrns.assembly.functionals import Functional, Recipe, as_row, row_map
from lrns.assembly.materials import Material
from lrns.assembly.parametric import Parametric, Product, Timed
from lrns.assembly.parts import Parts
from lrns.assembly.stiffness import StiffnessMap
from lrns.mesh.geometry import Part
from lrns.mesh.interfaces import Interface
from lrns.mesh.quadrature import Quadrature
from lrns.mesh.surfaces import partners


def interface_flux(
    parts: Parts, ensemble: Ensemble, faces: Sequence[RandomFace], region: IndexArray, facets: IndexArray
) -> Recipe:
    """Write the flux that leaves the cells ``region`` through ``facets``, numbered as sides of those cells."""
    flux = _Flux(parts, ensemble, region, facets)
    for material, contact in zip(parts.conductances, parts.space.contacts, strict=True):
        flux.add_contact(material, contact)
    if len(flux.cells):
        flux.add_cells()
        flux.add_loads()
        flux.add_faces(faces)
    return flux.recipe


class _Flux:
    """This collects the terms of one flux. The bonded part is ``weights`` times the residual of the side's cells."""

    def __init__(self, parts: Parts, ensemble: Ensemble, region: IndexArray, facets: IndexArray) -> None:
        self.parts, self.facets, self.levels = parts, facets, len(ensemble.grid.levels)
        space, conditions = parts.space, parts.conditions
        self.sides = len(space.geometry.shape.facet_corners)
        self.is_inside = np.isin(np.arange(len(space.cells)), region)
        in_contact = np.concatenate([facets[:0], *(contact.facets.ravel() for contact in space.contacts)])
        bonded = np.setdiff1d(facets, in_contact)
        is_near = np.isin(space.cells, space.numbering.of_facets(bonded)).any(axis=1)
        self.cells = np.flatnonzero(is_near & self.is_inside)  # the others add nothing at the interface's nodes
        self.rule = replace(space.interior, cells=space.cells[self.cells])

        around = (self.sides * self.cells[:, None] + np.arange(self.sides)).ravel()
        beyond = partners(space.geometry, around)
        is_border = (beyond >= 0) & ~self.is_inside[beyond // self.sides]
        self.own_facets = around[~is_border]  # on which a boundary condition acts on this side
        shares = facet_shares(space, bonded, np.setdiff1d(around[is_border], in_contact))
        self.weights = -shares
        held = facet_shares(space, np.intersect1d(self.own_facets, conditions.fixed_facets), conditions.fixed_facets)
        self.recipe = boundary_flux(Part(), shares * held, conditions, ensemble)
        if len(self.cells):
            natural = np.intersect1d(self.own_facets, conditions.facets)
            self.recipe.sides.append(Side(0, self.cells, natural, self.weights))

    def add_contact(self, conductance: Material, contact: Interface) -> None:
        """Add what crosses a contact: all of it on the flux's own facets, and its part in the residual on others."""
        tests = np.zeros(contact.first.cells.shape)
        for sign, facets, rule in zip((1, -1), contact.facets, (contact.first, contact.second), strict=True):
            in_residual = self.is_inside[facets // self.sides, None] * self.weights[rule.cells]
            tests += sign * (np.isin(facets, self.facets)[:, None] + in_residual)
        if tests.any():
            first, second = (self._tested(rule, tests) for rule in (contact.first, contact.second))
            self._add_state(conductance, first - second)

    def add_cells(self) -> None:
        """Add the conduction, the reaction and the storage in the side's cells."""
        parts = self.parts
        local = StiffnessMap(self.rule, parts.conductivity.components)
        (nodes, to_row), layout = row_map(local.pattern, self.weights), parts.conductivity.nominal.shape
        conduction = Form(lambda values: local(values[:, self.cells]) @ to_row, layout, len(nodes))
        self._add_state(parts.conductivity, conduction, nodes)
        if parts.rate is not None:
            form = self._spread @ mass_form(self.rule, local.pattern, parts.conditions.is_lumped) @ to_row
            self.recipe.exchange += self._add_state(parts.rate, form, nodes).sum()
        if parts.problem.time is not None:
            rule, pattern, nominal = self.rule, local.pattern, parts.capacity.nominal[self.cells]
            mass = lumped_capacity_form(rule, nominal, pattern) if parts.is_lumped else mass_form(rule, pattern)
            row, change = parts.through(parts.capacity, self._spread @ mass @ to_row)
            self.recipe.functionals.append(Functional(self._row(0 * row, nodes), rate=self._row(row, nodes)))
            self.recipe.random += [RandomRow(0, nodes, rate=change)] if change else []

    def add_loads(self) -> None:
        """Subtract what the source, the reaction's ambient value and the point sources put into the side's cells."""
        parts = self.parts
        in_cells = self._spread @ (load_form(self.rule) @ self.weights)
        loads = [(load, in_cells) for load in (parts.source, parts.ambient) if load is not None]
        if (points := parts.points) is not None:
            loads.append((points, self._lie_inside(points.form) * (points.form @ self.weights)))
        for load, weights in loads:
            nominal, change = load.weighted(-weights, parts.randomness)
            self.recipe.constant = self.recipe.constant + nominal
            self.recipe.random += [RandomRow(0, self.cells[:0], constant=change)] if change else []

    def add_faces(self, faces: Sequence[RandomFace]) -> None:
        """Add h u - inflow on the side's own flux and Robin facets."""
        conditions, recipe = self.parts.conditions, self.recipe
        form = self._on_faces(conditions.facets, conditions.surface)
        if not form.count_nonzero():
            return
        recipe.constant = recipe.constant - conditions.inflow.reshape(len(conditions.inflow), -1) @ form.sum(axis=1)
        for scale, h in ((1.0, conditions.transfer), *zip(conditions.profile.T, conditions.changes, strict=True)):
            recipe.functionals.append(Functional(as_row(row := applied(form, h)), scale))
            recipe.exchange = recipe.exchange + scale * row.sum()
        for face in faces:
            if len(nodes := np.unique((form := self._on_faces(face.facets, face.rule)).nonzero()[1])):
                inflow = face.inflow and face.inflow.mapped(-form.sum(axis=1)[:, None])
                recipe.random.append(RandomRow(0, nodes, inflow, face.film and face.film.mapped(form[:, nodes])))

    @cached_property
    def _spread(self) -> SparseMatrix:
        """The matrix that puts the quadrature points of the side's cells in their places among those of all cells."""
        places = np.arange(self.parts.space.interior.weights.size).reshape(len(self.is_inside), -1)
        return sp.eye_array(places.size, format="csc")[:, places[self.cells].ravel()]

    def _on_faces(self, facets: IndexArray, rule: Quadrature) -> SparseMatrix:
        return self._tested(rule, np.isin(facets, self.own_facets)[:, None] * self.weights[rule.cells])

    def _tested(self, rule: Quadrature, tests: FloatArray) -> SparseMatrix:
        """Make the form that gives the integrals of f v phi_j over facets, where v has the nodal values ``tests``."""
        values = tests[:, None] if self.parts.conditions.is_lumped else (tests @ rule.basis.T)[:, :, None]
        entries, columns = np.broadcast_arrays(rule.weights[:, :, None] * rule.basis * values, rule.cells[:, None])
        starts = rule.cells.shape[1] * np.arange(rule.weights.size + 1)
        return sp.csr_array((entries.flatten(), columns.flatten(), starts), (rule.weights.size, len(rule.points)))

    def _lie_inside(self, points: SparseMatrix) -> Mask:
        """Tell which points, given by the basis functions' values there, lie in one of the side's cells."""
        supports = abs(points) > 1e-12
        counts = supports[:, self.rule.cells.ravel()].toarray().reshape(-1, *self.rule.cells.shape).sum(axis=2)
        return counts.max(axis=1) == supports.sum(axis=1)

    def _add_state(self, material: Material, form: Any, nodes: IndexArray | None = None) -> FloatArray:
        """Add the term whose weights at the nodes are a form of a material, and return the nominal weights."""
        if nodes is None:
            nodes = np.unique(form.nonzero()[1])
            form = form[:, nodes]
        row, change = self.parts.through(material, form)
        self.recipe.functionals.append(Functional(self._row(row, nodes)))
        self.recipe.random += [RandomRow(0, nodes, state=_at_all_levels(change, self.levels))] if change else []
        return row

    def _row(self, values: FloatArray, nodes: IndexArray) -> SparseMatrix:
        return as_row(np.bincount(nodes, values, len(self.weights)).astype(float))


def _at_all_levels(change: Parametric, levels: int) -> Timed | None:
    terms = [(change.features, change.modes), *([(change.rest, None)] if change.rest else [])]
    return Timed.of(change.size, levels, [Product(np.ones(levels), *term) for term in terms])
