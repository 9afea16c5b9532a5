"""This module defines the section that divides the time of a problem into steps, and cuts those into pieces."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, WithJsonSchema, model_validator

from lrns.arrays import FloatArray, IndexArray, Mask
from lrns.errors import InputError
from lrns.problem.base import Number, Positive, Section, at_key, whole

MAX_STEPS = 10_000_000
MAX_GRADING = 4096
MAX_REFINE = 20
SAME_TIME = 1e-9  # the share by which two times may differ through rounding
SHORTEST = 1e-10  # the share of its end time below which rounding would spoil the length of a step

_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def _number(value: Any) -> float:
    try:
        return _NUMBER.validate_python(value)
    except ValueError:
        raise InputError("", f"{str(value)[:40]!r} is not a number; write one such as 100") from None


def _count_or_ends(value: Any) -> int | list[float]:
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) == 0:
        if not (count := _number(value)).is_integer():
            raise InputError("", f"{count:g} is not a whole number; write one such as 100, or list the steps' ends")
        if not 1 <= count <= MAX_STEPS:
            limit = "at least 1" if count < 1 else f"at most {MAX_STEPS:,}"
            raise InputError("", f"{count:.15g} is out of range; give a value of {limit}")
        return int(count)
    if not len(value):
        raise InputError("", "the list is empty; give the times at which the steps end, or a number of equal steps")
    ends = [at_key(f"[{index}]", _number, entry) for index, entry in enumerate(value)]
    if ends[0] <= 0:
        raise InputError("[0]", f"{ends[0]:g} is not after the start; list only the ends of the steps, without 0")
    for index in np.flatnonzero(np.diff(ends) <= SHORTEST * np.array(ends[1:]))[:1] + 1:
        raise InputError(f"[{index}]", f"{ends[index]:g} is not after {ends[index - 1]:g}; list increasing times")
    return ends


_STEPS_SCHEMA = {
    "anyOf": [
        {"type": "integer", "minimum": 1, "maximum": MAX_STEPS},
        {"type": "array", "items": {"type": "number", "exclusiveMinimum": 0}, "minItems": 1},
    ]
}


class Time(Section):
    """This section divides the time from 0 to T into L steps, at whose ends results are reported.

    Without it the problem is steady. `refine` and `grading` cut the steps into shorter pieces, which makes the results
    more accurate and leaves their times as they are.

    Raises:
        InputError: If `end` or `steps` is missing or not positive, listed steps do not increase or do not stop at
            `end`, there are too many pieces, or backward Euler is given a damped start.

    Example:
        >>> import lrns
        >>> time = lrns.Time(end=2, steps=100)
        >>> time.end / time.step_count, time.scheme
        (0.02, 'damped-crank-nicolson')
        >>> listed = lrns.Time(steps=[1, 2, 10], grading=4)
        >>> listed.end, listed.pieces().tolist()
        (10.0, [4, 2, 4])
    """

    end: Positive = Field(default_factory=lambda: math.nan)
    """The final time T. It may be left out if `steps` is a list."""
    steps: Annotated[int | list[float], BeforeValidator(_count_or_ends), WithJsonSchema(_STEPS_SCHEMA)]
    """The number L of equal steps, or an increasing list of the times at which the steps end."""
    scheme: Literal["damped-crank-nicolson", "crank-nicolson", "backward-euler"] = "damped-crank-nicolson"
    """The rule of each step. The default takes backward Euler half steps at the start and after jumps in the data."""
    damped_start: bool = False
    """Start with exactly four backward Euler half steps (Rannacher), for rough initial data."""
    grading: Annotated[int, *whole(1, MAX_GRADING)] = 1
    """Cut each step into pieces of at most 1/grading of the time from the start, or the last jump, to its end."""
    refine: Annotated[int, *whole(0, MAX_REFINE)] = 0
    """Halve every step, or every piece of a graded step, this many times."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scheme == "backward-euler":
            self.refuse(("damped_start",), "with backward Euler, which damps every step; remove it")
        if isinstance(self.steps, list):
            if abs(self.end - self.steps[-1]) > SAME_TIME * self.end:
                raise InputError("end", f"{self.end:g} is not the last of `steps`, {self.steps[-1]:g}; remove it")
            vars(self)["end"] = self.steps[-1]  # the section is frozen, and this must not count as a stated key
        elif math.isnan(self.end):
            raise InputError("end", "is missing; add it")
        if (count := self.piece_count) > MAX_STEPS:
            key = "refine" if self.refine else "grading"
            raise InputError(key, f"it makes {count:,} steps, above the limit of {MAX_STEPS:,}; use a smaller value")
        return self

    @property
    def step_count(self) -> int:
        """The number L of steps."""
        return len(self.steps) if isinstance(self.steps, list) else self.steps

    @property
    def step_times(self) -> FloatArray:
        """The L + 1 times at which results are reported: 0, and the end of each step."""
        if isinstance(self.steps, list):
            return np.array([0.0, *self.steps])
        return np.linspace(0.0, self.end, self.steps + 1)

    @property
    def piece_count(self) -> int:
        """The number of pieces in all steps, if the data have no jump."""
        return self.step_count << self.refine if self.grading == 1 else int(self.pieces().sum())

    def pieces(self, jumps: Mask | None = None) -> IndexArray:
        """Count the pieces of each step. ``jumps`` marks the steps in which the data change sharply."""
        return count_pieces(self.step_times, self.grading, self.refine, jumps)


def count_pieces(times: FloatArray, grading: int, refine: int, jumps: Mask | None = None) -> IndexArray:
    """Count the equal pieces into which each step between these times is cut.

    A step of length H that ends a time t after the start gets grading * H / t pieces, rounded up to a power of two,
    and times 2^refine. Powers of two leave few different lengths, each of which needs a factorisation. A jump may lie
    anywhere in a step that ``jumps`` marks, so t counts anew both from the start of that step and from its end.
    """
    starts, ends = times[:-1], times[1:]
    origins = np.zeros(len(starts))
    if jumps is not None:
        origins = np.maximum.accumulate(np.where(jumps | np.append(False, jumps[:-1]), starts, 0.0))
    wanted = np.maximum(grading * (ends - starts) / (ends - origins), 1.0)
    return 2 ** (np.ceil(np.log2(wanted) - 1e-6).astype(int) + refine)


def nearest_steps(step_times: FloatArray, times: Sequence[float]) -> IndexArray:
    """Find the place of each of the times among the ``step_times``, or that of the nearest."""
    return np.rint(np.interp(times, step_times, np.arange(len(step_times)))).astype(int)
