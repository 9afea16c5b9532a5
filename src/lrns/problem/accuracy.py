"""This module defines the section by which a user names one accuracy, and leaves the settings to lrns."""

from typing import Self

from pydantic import model_validator

from lrns.errors import InputError
from lrns.problem.base import Fraction, Positive, Section

FINEST = 1e-12  # as a share of an output's scale; errors below it are those of rounding


class Accuracy(Section):
    """This section asks that the whole error of every output's mean be within one bound, at 95 % confidence.

    lrns then chooses the mesh's refinement, the time steps, the terms, the sampler, the draws and the solver's
    tolerance. A problem without outputs has the norm of its mean field held to the bound.

    Raises:
        InputError: Unless exactly one of `relative` and `absolute` is given, and it is above rounding.

    Example:
        >>> import lrns
        >>> lrns.Accuracy(relative=1e-3).refine
        True
    """

    relative: Fraction | None = None
    """As a share of the output's scale: the range of the mean solution, or a flux's or total's largest magnitude."""
    absolute: Positive | None = None
    """In the units of the outputs."""
    refine: bool = True
    """If false, the mesh, the steps and the terms stay as given, and the bound is on the sampling and the solver."""
    max_seconds: Positive = 600.0
    """About the most time to spend."""
    max_gigabytes: Positive | None = None
    """About the most memory to use; by default most of what is free."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.changed("relative", "absolute")) != 1:
            raise InputError("", "give exactly one of `relative` and `absolute`, as in {relative: 1.0e-3}")
        if self.relative is not None and self.relative < FINEST:
            raise InputError("relative", f"{self.relative:g} is below the rounding errors; give at least {FINEST:g}")
        return self
