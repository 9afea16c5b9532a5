"""This module assembles a problem's source, and sums up what all its data put in and which values they allow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lrns.arrays import FloatArray, IndexArray
from lrns.assembly.conditions import BoundaryData, Conditions
from lrns.assembly.integrands import Integrand
from lrns.assembly.levels import Schedule
from lrns.assembly.sharp_changes import Changes
from lrns.assembly.space import Space
from lrns.mesh.quadrature import Quadrature
from lrns.problem.models import Regional, Scalar

ROUNDING = 1e-12  # a source has one sign if its values of the other are this share of its largest


@dataclass(frozen=True)
class Supply:
    """The supply is what the data put into the domain, and the range of values that they allow the solution.

    By the maximum principle the solution stays between the least and the greatest of its initial, Dirichlet and ambient
    values. A source or flux that is positive anywhere lifts the upper limit, and one that is negative the lower.
    """

    source: FloatArray  # (levels or 1,) its integral over the domain
    flux: FloatArray | float  # likewise, over the facets with a flux
    low: float
    high: float


def by_part(space: Space, value: Regional, key: str) -> list[tuple[str, Scalar, Quadrature, IndexArray | slice]]:
    """List the key, the value, the quadrature rule and the cells of each region that has a value of its own."""
    if not isinstance(value, Mapping):
        return [(key, value, space.interior, slice(None))]
    cells = {tag: space.geometry.region(tag, key) for tag in value}
    return [
        (f"{key}.{tag}", value[tag], replace(space.interior, cells=space.cells[own]), own) for tag, own in cells.items()
    ]


class Source:
    """This is a problem's source on a space, before a time grid is chosen. ``times`` are those of the steps."""

    def __init__(self, space: Space, value: Regional, times: FloatArray) -> None:
        self.space, self.value = space, value
        parts = by_part(space, value, "source")
        self.integrands = [Integrand(own, key, rule, times) for key, own, rule, _ in parts]
        self.cells = [cells for *_, cells in parts]
        self.changes = Changes.of_all(part.changes for part in self.integrands)

    def __call__(self, t: float) -> FloatArray:
        """Integrate the source at time t against each of the N basis functions."""
        plain = self.space.by_region(self.value, self.space.interior.x, t, "source")[0]
        values = plain.copy() if len(self.cells) > 1 else plain
        for integrand, cells in zip(self.integrands, self.cells, strict=True):
            values[cells] = integrand(t, plain[cells])
        return self.space.interior.load(values)

    def loads(self, schedule: Schedule) -> FloatArray:
        """Assemble the source's part of the load b(t) of (4.6), with a row per level, or one row if it is constant."""
        if not any(part.varies for part in self.integrands):
            return self(0.0)[None]
        return schedule.loads(self, self.changes, schedule.averaged_steps(self, self.changes, "source"))

    def notes(self) -> list[str]:
        """Warn of a source that could not be integrated, or that is a function and was zero wherever it was taken."""
        notes = []
        for part in self.integrands:
            notes += part.notes() or part.idle_notes()
        return notes


def supply_of(
    source: Source, loads: FloatArray, boundary: BoundaryData, conditions: Conditions, initial: FloatArray | None
) -> Supply:
    """Sum up data that have been assembled. ``loads`` are the source's, and ``initial`` is None if steady."""
    values = [conditions.values.ravel(), np.zeros(0) if initial is None else initial]
    values += [np.array([ambient.low, ambient.high]) for h, ambient in boundary.robins.values() if h.high > 0]
    low, high = min(each.min(initial=np.inf) for each in values), max(each.max(initial=-np.inf) for each in values)
    for part in (*source.integrands, *boundary.fluxes.values()):
        low = -np.inf if part.low < -ROUNDING * abs(part.high) else low
        high = np.inf if part.high > ROUNDING * abs(part.low) else high
    return Supply(loads.sum(axis=1), conditions.given_flux, float(low), float(high))
