"""This module defines the further terms of the equation: reaction, point sources, contacts and the initial state."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from lrns.errors import InputError
from lrns.problem.base import File, NonNegative, Regional, Scalar, Section, Tag, Tags, _regional, point
from lrns.problem.expressions import AXES, parse
from lrns.problem.physics import require_constant_in_time, require_not_negative, require_positive

STEADY = "steady"


class Reaction(Section):
    """A reaction draws the solution towards an ambient value, as decay, leakage, perfusion or a fin's cooling do.

    It adds rate * (u - ambient) to the left-hand side of the equation.

    Raises:
        InputError: If the rate is missing, is a negative number or changes in time.

    Example:
        >>> import lrns
        >>> lrns.Reaction(rate={"tissue": 2000}, ambient=37).ambient
        37.0
    """

    rate: Regional
    """The rate, at least 0: a number, an expression, or {region: value, ...} with 0 in the other regions."""
    ambient: Regional = 0.0
    """The value towards which the solution is drawn: a number, an expression, or {region: value, ...}."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_not_negative("rate", self.rate)
        require_constant_in_time("rate", self.rate)
        return self


class PointSource(Section):
    """A point source puts in heat or water at one point. A well that pumps has a negative rate.

    Raises:
        InputError: If the rate is missing, or unless exactly one of `at` and `where` is given.

    Example:
        >>> import lrns
        >>> lrns.PointSource(at=[0, 0], rate="-1000 * (t < 2)").at
        [0.0, 0.0]
    """

    at: Annotated[list[float], BeforeValidator(point)] | None = None
    """The coordinates of the point."""
    where: Tags | None = None
    """In place of `at`: the tag of one or more points of the mesh, each of which gets the rate."""
    rate: Scalar
    """What comes in per unit of time. In an axisymmetric body it is the total over the ring."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.at is None) == (self.where is None):
            raise InputError("", "give exactly one of `at`, such as [0.5, 0.5], and `where`, the tag of a point")
        return self


class Contact(Section):
    """A contact lets the solution jump between two regions. The flow across it is the jump over the resistance.

    Raises:
        InputError: Unless two different regions are named, and the resistance is positive and constant in time.

    Example:
        >>> import lrns
        >>> lrns.Contact(between=["chip", "board"], resistance=2e-4).between
        ['chip', 'board']
    """

    between: list[Tag] = Field(json_schema_extra={"minItems": 2, "maxItems": 2})
    """The two regions."""
    resistance: Scalar
    """The resistance times the area, above 0: in m^2 K / W for heat."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.between) != 2 or self.between[0] == self.between[1]:
            raise InputError("between", "name two different regions, such as [chip, board]")
        require_positive("resistance", self.resistance)
        require_constant_in_time("resistance", self.resistance)
        return self


class EarlierResult(Section):
    """This section starts a problem from the mean of a stored result, which may be on another mesh of the domain.

    Example:
        >>> import lrns
        >>> lrns.EarlierResult(result="results/warm-up", time=60).time
        60.0
    """

    result: File
    """The result's folder."""
    time: NonNegative | None = None
    """One of the times at which it holds the solution; by default the last."""


def _names_a_result(value: Any) -> bool:
    """Tell {result: folder} from the value in a region that is called "result"."""
    if not isinstance(value, Mapping) or not isinstance(folder := value.get("result"), str | Path):
        return False
    try:
        return isinstance(folder, Path) or not parse(folder).variables <= {*AXES, "t"}
    except InputError:
        return True


def _initial(value: Any) -> Any:
    if isinstance(value, EarlierResult) or _names_a_result(value):
        return EarlierResult.model_validate(value)
    return STEADY if isinstance(value, str) and value.strip().casefold() == STEADY else _regional(value)


_SCHEMA = {"type": ["number", "string", "object"], "additionalProperties": {"type": ["number", "string", "null"]}}

# A value as for a source, the word "steady", or an EarlierResult.
Initial = Annotated[Any, BeforeValidator(_initial), WithJsonSchema(_SCHEMA)]
