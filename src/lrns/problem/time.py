"""This module defines the section that divides the time of a problem into steps."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from lrns.problem.base import Positive, Section, whole

MAX_STEPS = 10_000_000


class Time(Section):
    """This section divides the time from 0 to T into L equal steps. Without it the problem is steady.

    Raises:
        InputError: If `end` or `steps` is missing or not positive, or backward Euler is given a damped start.

    Example:
        >>> import lrns
        >>> time = lrns.Time(end=2, steps=100)
        >>> time.end / time.steps, time.scheme
        (0.02, 'damped-crank-nicolson')
    """

    end: Positive
    """The final time T."""
    steps: Annotated[int, *whole(1, MAX_STEPS)]
    """The number of steps L."""
    scheme: Literal["damped-crank-nicolson", "crank-nicolson", "backward-euler"] = "damped-crank-nicolson"
    """The rule of each step. The default takes backward Euler half steps at the start and after jumps in the data."""
    damped_start: bool = False
    """Start with exactly four backward Euler half steps (Rannacher), for rough initial data."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scheme == "backward-euler":
            self.refuse(("damped_start",), "with backward Euler, which damps every step; remove it")
        return self
