"""This module evaluates all the data of a problem for the nominal draw, and assembles its matrices and loads."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lrns.arrays import FloatArray, SparseMatrix
from lrns.assembly.coefficient import OwnTerms, deterministic
from lrns.assembly.conditions import BoundaryData, Conditions, require_regular
from lrns.assembly.domain import mesh_notes
from lrns.assembly.ensemble import Drift, Ensemble
from lrns.assembly.forms import applied, contact_form, contact_nodes, mass_form
from lrns.assembly.initial import earlier_mean
from lrns.assembly.integrands import missed_by_nodes
from lrns.assembly.key_warnings import capacity_notes
from lrns.assembly.levels import scheduled
from lrns.assembly.limits import require_room
from lrns.assembly.loads import Load, Source, point_load, reaction_load
from lrns.assembly.materials import Material, capacity_of, conductance, conductivity_of, reaction_rate
from lrns.assembly.nominal import Nominal
from lrns.assembly.parametric import Parametric, Product, gathered
from lrns.assembly.randomness import Randomness
from lrns.assembly.realisations import Realisations, read_realisations
from lrns.assembly.sharp_changes import Changes
from lrns.assembly.sites import by_part
from lrns.assembly.space import Space
from lrns.assembly.staircases import staircase_notes
from lrns.assembly.stiffness import StiffnessMap
from lrns.assembly.supply import Supply, allowed_range
from lrns.inputs.groups import RandomInputs
from lrns.problem.expressions import random_names
from lrns.problem.models import Problem
from lrns.problem.processes import STEADY, EarlierResult


class Parts:
    """The parts of a problem are its data on a space and a time grid, from which its ensemble is assembled.

    Making them checks the tags and the nominal data. A value that depends on the solution is taken at the
    ``nominal.reference``, which is the middle of the Dirichlet, ambient and initial values. ``randomness`` and
    ``own_terms`` are set once the random fields have been expanded.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem, self.space = problem, space
        self.nominal = Nominal(RandomInputs.of(problem) if problem.random_parameters or problem.fields else None)
        self.randomness: Randomness | None = None
        self.own_terms: OwnTerms | None = None
        (self.boundary, self.source, self.points, self.ambient), self.schedule = scheduled(problem.time, self._study)
        self.is_lumped = problem.element.mass == "lumped"
        self.conditions: Conditions = replace(
            self.boundary.conditions(self.schedule), is_lumped=self.is_lumped and space.order == 1
        )
        self.rate = reaction_rate(space, problem.reaction.rate, self.nominal) if problem.reaction else None
        self.starts_steady = problem.time is not None and isinstance(problem.initial, str) and problem.initial == STEADY
        if problem.time is None or self.starts_steady:
            reacting = space.cells[:0] if self.rate is None else space.cells[(self.rate.nominal > 0).any(axis=1)]
            require_regular(space, self.conditions, reacting, self.starts_steady)
        self.initial = self._initial()
        low, high = allowed_range(self._given_values(), ())
        self.nominal = replace(self.nominal, reference=(low + high) / 2 if low <= high else 0.0)

        file = problem.coefficient.file
        self.realisations: Realisations | None = read_realisations(file, space) if file else None
        if self.realisations is None:
            self.conductivity = conductivity_of(problem, space, self.nominal)
        else:
            self.conductivity = Material("coefficient.file", self.realisations.mean()[None], space.interior, [])
        self.capacity = capacity_of(problem, space, self.nominal)
        self.conductances = [
            conductance(f"contacts[{index}].resistance", contact.resistance, interface.first, self.nominal)
            for index, (contact, interface) in enumerate(zip(problem.contacts, space.contacts, strict=True))
        ]

    @cached_property
    def stiffness(self) -> StiffnessMap:
        """The map from a conductivity to its matrix. Its pattern is that of all matrices."""
        couplings = [contact_nodes(contact) for contact in self.space.contacts]
        return StiffnessMap(self.space.interior, self.conductivity.components, couplings)

    def exchanges(self) -> list[tuple[Material, SparseMatrix]]:
        """List the reaction's rate and the contacts' conductances, each with the form that gives its matrix."""
        pattern, is_lumped = self.stiffness.pattern, self.conditions.is_lumped
        forms = [contact_form(contact, pattern, is_lumped) for contact in self.space.contacts]
        listed = list(zip(self.conductances, forms, strict=True))
        return listed + ([(self.rate, mass_form(self.space.interior, pattern, is_lumped))] if self.rate else [])

    def assemble(self) -> tuple[Ensemble, Supply]:
        """Assemble the nominal matrices and loads, and sum up what the data supply."""
        space, conditions, grid = self.space, self.conditions, self.schedule.grid
        loads = self.source.loads(self.schedule)
        if self.points is not None:
            loads = loads + self.points.loads(self.schedule)
        supply = Supply(loads.sum(axis=1), conditions.given_flux, *self._allowed_range())
        exchange = conditions.surface.load(conditions.transfer)
        if self.ambient is not None and self.rate is not None:
            own, rates = self.ambient.loads(self.schedule), space.interior.load(self.rate.nominal)
            loads, exchange = loads + own, exchange + rates
            supply = replace(supply, reaction=own.sum(axis=1), reaction_rates=rates)
        if len(conditions.facets):
            loads = loads + conditions.loads()

        pattern, gram, capacity = self.stiffness.pattern, space.gram(), self.capacity.nominal
        robin, *changes = (pattern.values(conditions.matrix(h)) for h in (conditions.transfer, *conditions.changes))
        values = self.stiffness(self.conductivity.nominal[..., None])[0] + robin
        for material, form in self.exchanges():
            values += applied(form, material.nominal)
        mass = space.lumped_mass if self.is_lumped else space.interior.mass
        distribution = self.problem.coefficient.distribution
        ensemble = Ensemble(
            points=space.points,
            grid=grid,
            pattern=pattern,
            gram=gram,
            mass=gram if (capacity == 1).all() and not self.is_lumped else mass(capacity),
            stiffness=pattern.matrix(values),
            perturbation=deterministic(self.stiffness),
            loads=np.broadcast_to(loads, (len(grid.levels), len(space.points))),
            initial=np.full(len(space.points), self.nominal.reference) if self.initial is None else self.initial,
            fixed=conditions.fixed,
            boundary=conditions.values,
            distribution="normal" if distribution == "lognormal" else distribution,
            drift=Drift(conditions.profile, np.array(changes)) if changes else None,
            exchange=exchange,
            starts_steady=self.starts_steady,
        )
        return ensemble, supply

    def notes(self) -> tuple[str, ...]:
        """Collect the warnings about the data. To be asked once they have been assembled."""
        space, problem = self.space, self.problem
        notes = (*self.conditions.notes, *mesh_notes(space), *self.source.notes(), *self.schedule.notes)
        notes += (*self.nominal.notes, *staircase_notes(problem, space))
        if self.points is not None and np.delete(abs(self.points.form).sum(axis=0), self.conditions.fixed).max() < 1e-9:
            notes += ("point_sources lie on a Dirichlet boundary, so they change only its flux. Move them inside.",)
        if problem.time is not None:
            diagonal = self.conductivity.nominal[: space.geometry.dimension].mean(axis=0)
            notes += capacity_notes(problem, diagonal, space.interior.weights)
            for key, value, rule, _ in by_part(space, self.stated_initial, "initial"):
                notes += tuple(missed_by_nodes(self.nominal(value), key, rule))
        return notes

    @property
    def stated_initial(self) -> Any:
        """The initial value if the problem gives it by numbers or formulas, and otherwise 0."""
        is_stated = self.problem.time and not self.starts_steady and not isinstance(self.problem.initial, EarlierResult)
        return self.problem.initial if is_stated else 0.0

    def through(self, material: Material, form: Any) -> tuple[FloatArray, Parametric | None]:
        """Apply a form of ``forms`` to a material. Give its nominal result, and what the draws add to that."""
        change = self.randomness and self.randomness.change(material.pieces, material.nominal.shape)
        products: list[Product] = list(change.mapped(form).products) if change else []
        if material is self.conductivity and self.own_terms is not None:
            products.append(self.own_terms.through(form))
        return applied(form, material.nominal), gathered(form.shape[1], products) if products else None

    def _study(self, times: FloatArray) -> tuple[tuple[BoundaryData, Source, Load | None, Load | None], Changes]:
        space, problem, nominal = self.space, self.problem, self.nominal
        room = len(times) * len(space.points)
        require_room(room, "time.steps", "a field at all steps", "Use fewer steps or a coarser mesh.")
        data = (
            BoundaryData(space, problem.boundary, times, nominal),
            Source(space, problem.source, times, nominal),
            point_load(space, problem.point_sources, times, nominal) if problem.point_sources else None,
            reaction_load(space, problem.reaction, times, nominal) if problem.reaction else None,
        )
        return data, Changes.of_all(each.changes for each in data if each is not None)

    def _initial(self) -> FloatArray | None:
        """Evaluate the nominal initial values, unless the run starts from its steady state."""
        if self.starts_steady:
            return None
        if self.problem.time is not None and isinstance(self.problem.initial, EarlierResult):
            return earlier_mean(self.space, self.problem.initial)
        return np.array(self.space.nodal(self.nominal(self.stated_initial), np.zeros(1), "initial")[0])

    def _given_values(self) -> list[tuple[float, float]]:
        """List the ranges of the nominal Dirichlet, initial and ambient values."""
        arrays = [self.conditions.values, *([self.initial] if self.problem.time and self.initial is not None else [])]
        ranges = [(each.min(), each.max()) for each in arrays if each.size]
        pairs = [*self.boundary.robins.values(), *self.boundary.radiations.values()]
        ranges += [(ambient.low, ambient.high) for h, ambient in pairs if h.high > 0 or h.is_random]
        if self.problem.reaction is not None:
            levels = self.schedule.grid.levels
            for key, value, rule, _ in by_part(self.space, self.problem.reaction.ambient, "reaction.ambient"):
                ranges.append(self.nominal.sampled_range(value, key, rule.x, levels))
        return ranges

    def _allowed_range(self) -> tuple[float, float]:
        """Find the limits that the maximum principle sets to the solutions of all draws."""
        problem, x, end = self.problem, self.space.points.T, float(self.schedule.grid.levels[-1])

        def likely(*values: Any) -> list[tuple[float, float]]:
            listed = [each for value in values for each in (value.values() if isinstance(value, dict) else [value])]
            return [self.nominal.likely_range(value, x, end) for value in listed if random_names(value)]

        values = self._given_values() + likely(self.stated_initial, problem.reaction and problem.reaction.ambient)
        taken = (*self.source.integrands, *self.boundary.fluxes.values())
        sources = [(each.low, each.high) for each in taken if each.low <= each.high]
        sources += [(self.points.low, self.points.high)] if self.points else []
        sources += likely(problem.source, *(each.rate for each in problem.point_sources))
        for entry in problem.boundary:
            values += likely(entry.dirichlet, *(each.ambient for each in (entry.robin, entry.radiation) if each))
            sources += likely(entry.flux)
        return allowed_range(values, sources)
