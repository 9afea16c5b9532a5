"""This module gathers what a problem's named random inputs do to each term of its equations."""

from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from lrns.assembly.boundary_fluxes import RandomFace
from lrns.assembly.ensemble import Ensemble, Variation
from lrns.assembly.forms import load_form, lumped_capacity_form, mass_form
from lrns.assembly.initial import initial_change
from lrns.assembly.materials import Material, judged
from lrns.assembly.parametric import Product, Timed, added, gathered
from lrns.assembly.parts import Parts
from lrns.assembly.randomness import Randomness
from lrns.assembly.ranges import OwnRange, ParametricPerturbation, Range
from lrns.assembly.sites import Piece, Sites
from lrns.assembly.streamed import StreamedPerturbation, of_formulas
from lrns.problem.algebra import product
from lrns.problem.expressions import random_names


def with_named_inputs(ensemble: Ensemble, parts: Parts, randomness: Randomness) -> tuple[Ensemble, list[RandomFace]]:
    """Return the ensemble with the changes that its draws make, and the faces whose flux or Robin data they change."""
    terms = _Terms(parts, randomness)
    space, pattern = parts.space, ensemble.pattern
    if (own := parts.own_terms) is not None:
        terms.stiffness.append(own.product())
        terms.note(OwnRange(own.perturbation), is_sure=not own.sigma)
    terms.add_conductivity(parts.conductivity)
    for material, form in parts.exchanges() if any(m and m.pieces for m in (parts.rate, *parts.conductances)) else ():
        terms.add_stiffness(change := terms.change_of(material), form)
        if change is not None and material is parts.rate:
            terms.exchange.append(change.mapped(load_form(space.interior)))
    mass = None
    if (change := terms.change_of(parts.capacity)) is not None:
        rule, nominal = space.interior, parts.capacity.nominal
        form = lumped_capacity_form(rule, nominal, pattern) if parts.is_lumped else mass_form(rule, pattern)
        mass = gathered(len(pattern), change.mapped(form).products)
    terms.loads += [load.change(randomness) for load in (parts.source, parts.points, parts.ambient) if load is not None]
    faces = [terms.add_face(index) for index in sorted({*parts.boundary.fluxes, *parts.boundary.robins})]
    variation = Variation(
        mass=mass,
        drift=_total(terms.drift),
        loads=_total(terms.loads),
        boundary=_dirichlet_change(parts, randomness),
        initial=initial_change(space, parts.stated_initial, randomness),
        exchange=_total(terms.exchange),
    )
    stiffness = gathered(len(pattern), terms.stiffness)
    perturbation = ParametricPerturbation(randomness.inputs, stiffness, tuple(terms.ranges), tuple(terms.doubtful))
    ensemble = replace(ensemble, perturbation=perturbation, variation=variation, inputs=randomness.inputs)
    return ensemble, [face for face in faces if face.inflow or face.film]


@dataclass
class _Terms:
    """These are the random terms of the equations, as they are being collected."""

    parts: Parts
    randomness: Randomness
    stiffness: list[Product] = field(default_factory=list)
    drift: list[Timed | None] = field(default_factory=list)
    loads: list[Timed | None] = field(default_factory=list)
    exchange: list[Timed | None] = field(default_factory=list)
    ranges: list[Range | OwnRange] = field(default_factory=list)
    doubtful: list[Range | OwnRange] = field(default_factory=list)

    def note(self, bounds: Range | OwnRange, is_sure: bool) -> None:
        self.ranges.append(bounds)
        self.doubtful += [] if is_sure else [bounds]

    def change_of(self, material: Material) -> Timed | None:
        """Find what the draws add to a material at its quadrature points, and note its range."""
        nominal = material.nominal
        if (change := self.randomness.change(material.pieces, nominal.shape)) is not None:
            bounds = Range(
                material.key, nominal[None], change, material.rule.x, material.may_vanish, material.components
            )
            self.note(bounds, material.is_sure)
        return change

    def add_conductivity(self, material: Material) -> None:
        """Add what the draws do to the conductivity. One such as exp(g) is streamed, unless it is a full tensor."""
        stiffness, randomness = self.parts.stiffness, self.randomness
        if len(material.components) > len(material.rule.x) or not randomness.needs_fields(material.pieces):
            self.add_stiffness(self.change_of(material), stiffness.form)
            return
        coefficients = of_formulas(material, randomness)
        streamed = StreamedPerturbation(randomness.inputs.width, stiffness, material.nominal, coefficients)
        self.stiffness.append(Product(np.ones(len(randomness.times)), streamed.values, None))
        self.note(OwnRange(streamed, material.key), material.is_sure)

    def add_stiffness(self, change: Timed | None, form: Any) -> None:
        self.stiffness += change.mapped(form).products if change else ()

    def add_face(self, index: int) -> RandomFace:
        """Add the changes of the flux and the Robin condition of one entry of ``boundary``."""
        data, conditions, key = self.parts.boundary, self.parts.conditions, f"boundary[{index}]"
        entry, facets = data.entries[index], data.parts[index].facets
        rule = self.parts.space.surface(facets)

        def change(name: str, value: Any, sampler: Any) -> Timed | None:
            piece = Piece(f"{key}.{name}", value, Sites.of_rule(rule, sampler))
            timing = conditions.timings.get(f"{key}.{name.partition('.')[0]}")
            return self.randomness.change([piece] * bool(len(facets)), rule.weights.shape, timing=timing)

        inflow = film = None
        if entry.flux is not None:
            inflow = change("flux", entry.flux, data.fluxes[index].sampler)
        if (robin := entry.robin) is not None and random_names([robin.h, robin.ambient]):
            h, ambient = data.robins[index]
            inflow = added(inflow, change("robin", product(robin.h, robin.ambient), partial(h.like_film, ambient)))
            if (film := change("robin.h", robin.h, partial(h.like_film, None))) is not None:
                levels, piece = self.randomness.times, Piece(h.key, robin.h, Sites.of_rule(rule))
                is_sure = judged([piece], self.parts.nominal, may_vanish=True, times=levels)
                self.note(Range(h.key, conditions.films[index], film, rule.x, may_vanish=True), is_sure)
                form = mass_form(rule, self.parts.stiffness.pattern, conditions.is_lumped)
                self.drift.append(film.mapped(form)) if h.varies else self.add_stiffness(film, form)
                self.exchange.append(film.mapped(load_form(rule)))
        if inflow is not None:
            self.loads.append(inflow.mapped(load_form(rule)))
        return RandomFace(facets, rule, inflow, film)


def _dirichlet_change(parts: Parts, randomness: Randomness) -> Timed | None:
    """Find what the draws add to the values at the fixed nodes. Where entries share a node, the later one holds."""
    fixed, changes, taken = parts.conditions.fixed, [], np.zeros(0, int)
    for index, (nodes, _) in reversed(parts.boundary.held.items()):
        key, own = f"boundary[{index}].dirichlet", np.setdiff1d(nodes, taken)
        sites, taken = Sites.of_nodes(parts.space.points, own), np.union1d(taken, nodes)
        piece = Piece(key, parts.boundary.entries[index].dirichlet, sites, np.searchsorted(fixed, own))
        if len(own):
            changes.append(randomness.change([piece], fixed.shape, timing=parts.conditions.timings.get(key)))
    return _total(changes)


def _total(terms: list[Timed | None]) -> Timed | None:
    return reduce(added, terms, None)
