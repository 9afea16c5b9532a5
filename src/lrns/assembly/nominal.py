"""This module gives the nominal values of random data, which are those at the mean of every parameter and field."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.data_changes import changes_in_time
from lrns.assembly.integrands import Integrand
from lrns.assembly.sharp_changes import Changes
from lrns.assembly.signals import tabulated
from lrns.inputs.groups import RandomInputs
from lrns.mesh.quadrature import Quadrature
from lrns.problem.algebra import substituted
from lrns.problem.enclosures import enclose
from lrns.problem.expressions import AXES, SOLUTION, depends_on_time, evaluate, parse, random_names, variables_of
from lrns.problem.models import Scalar
from lrns.problem.separation import separate

FIELD_REACH = 6.0  # the standard deviations beyond which a field is taken not to go


@dataclass(frozen=True)
class Nominal:
    """This takes the randomness out of a problem's data, and studies what it would hide of them.

    Args:
        inputs: The laws of the random parameters and the names of the fields, if there are any.
        reference: The value of u at which data that depend on the solution are taken.
        notes: The warnings so far.
    """

    inputs: RandomInputs | None = None
    reference: float = 0.0
    notes: list[str] = field(default_factory=list)

    def __call__(self, value: Any) -> Any:
        """Return the nominal value of a scalar, or of each region's."""
        return _substituted(value, (self.inputs.nominal_values if self.inputs else {}) | {SOLUTION: self.reference})

    def elsewhere(self, value: Any, chance: float = 0.8) -> Any:
        """Return a value at some other draw, in which each input is near its quantile for this chance."""
        laws, fields = (self.inputs.laws, self.inputs.field_terms) if self.inputs else ({}, {})
        shifts = dict(zip([*laws, *fields], np.linspace(-0.1, 0.1, len(laws) + len(fields)), strict=True))
        numbers = {name: float(law.quantile(np.array([chance + shifts[name]]))[0]) for name, law in laws.items()}
        numbers |= {name: 3 * (chance + shifts[name] - 0.5) for name in fields}
        return _substituted(value, numbers | {SOLUTION: self.reference})

    def integrand(self, value: Scalar, key: str, rule: Quadrature, times: FloatArray) -> Integrand:
        """Study the nominal value of data on a rule. Its sharp changes in time are those of all draws."""
        integrand = Integrand(self(value), key, rule, times)
        if random_names(value):
            hidden = self._hidden_changes(value, key, rule.x.reshape(len(rule.x), -1), times)
            integrand.changes, integrand.is_random = Changes.of_all([integrand.changes, hidden]), True
        return integrand

    def changes(self, value: Scalar, key: str, points: FloatArray, times: FloatArray) -> Changes:
        """Find the sharp changes in time of data at the ``points`` (d, n), in all draws."""
        own = changes_in_time(self(value), points, times)
        return Changes.of_all([own, self._hidden_changes(value, key, points, times)]) if random_names(value) else own

    def sampled_range(self, value: Scalar, key: str, x: FloatArray, levels: FloatArray) -> tuple[float, float]:
        """Find the least and the greatest nominal value of a scalar at the points x and the time levels."""
        value = self(value)
        at = tabulated(value, key, levels) if variables_of(value) == {"t"} else partial(evaluate, value, x, key=key)
        samples = map(at, (levels if depends_on_time(value) else levels[:1]).tolist())
        ends = np.array([(each.min(), each.max()) for each in samples])
        return float(ends.min()), float(ends.max())

    def likely_range(self, value: Scalar, x: FloatArray, end: float, reach: float = FIELD_REACH) -> tuple[float, float]:
        """Bound a random scalar over the points x, the times up to ``end``, and all but the rarest draws.

        In those, no field is further from its mean than ``reach`` standard deviations.
        """
        assert self.inputs is not None
        box = {axis: (each.min(), each.max()) for axis, each in zip(AXES, x, strict=False)} | {"t": (0.0, end)}
        box |= {name: law.likely for name, law in self.inputs.laws.items()}
        box |= dict.fromkeys(self.inputs.field_terms, (-reach, reach))
        low, high = enclose(parse(substituted(value, {SOLUTION: self.reference})), box)
        return float(low), float(high)

    def _hidden_changes(self, value: Scalar, key: str, points: FloatArray, times: FloatArray) -> Changes:
        """Find the changes of the terms that vanish in the nominal draw, and warn of jumps that move with the draw."""
        if not depends_on_time(value) or self.inputs is None:
            return Changes()
        means = self.inputs.means
        terms, remainder = separate(value, means)
        shapes = [term.shape for term in terms if term.field or term.factor(means) == 0]
        found = [changes_in_time(shape, points, times) for shape in shapes]
        if remainder is not None:
            low, high = (changes_in_time(self.elsewhere(remainder, chance), points, times) for chance in (0.2, 0.8))
            if np.array_equal(low.steps, high.steps):
                found.append(low)
            elif (note := _MOVING.format(key=key)) not in self.notes:
                self.notes.append(note)
        return Changes.of_all(found)


_MOVING = (
    "{key} changes sharply at a time that depends on the draw, and the steps are fitted only to the nominal draw. "
    "So each draw's change comes up to a step early or late. Use short steps and time.scheme: backward-euler."
)


def _substituted(value: Any, numbers: Mapping[str, float]) -> Any:
    if isinstance(value, Mapping):
        return {tag: substituted(entry, numbers) for tag, entry in value.items()}
    return substituted(value, numbers)
