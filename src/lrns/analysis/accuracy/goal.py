"""A goal is a problem's ``accuracy`` section as numbers: which errors are held, and the bound on each."""

from dataclasses import dataclass

import numpy as np

from lrns.analysis.budget.convergence import Signal
from lrns.analysis.budget.gauge import NO_FLUX
from lrns.analysis.budget.variants import Variants
from lrns.arrays import FloatArray
from lrns.errors import InputError

ABOVE_ROUNDING = 10  # the least bound, in rounding errors


@dataclass(frozen=True)
class Goal:
    """The bound on the error of each output's mean, or without outputs on the norm of the mean field's error."""

    variants: Variants
    signals: dict[str, Signal]
    name: str  # of the signal that is held
    bounds: FloatArray  # for each of its columns

    @classmethod
    def of(cls, variants: Variants, field: FloatArray, outputs: FloatArray | None, variation: float) -> "Goal":
        """Set the bounds from the mean of the field and of the outputs, and from the mean field's variation.

        Raises:
            InputError: If the accuracy is below the rounding errors of this problem.
        """
        accuracy, signals = variants.stated.problem.accuracy, variants.gauge.signals(field, outputs)
        assert accuracy is not None
        name = "field" if outputs is None else "outputs"
        scale, rounding = np.array([variation]) if outputs is None else signals[name].scale, signals[name].rounding
        bounds = np.full_like(scale, accuracy.absolute) if accuracy.relative is None else accuracy.relative * scale
        if accuracy.relative is not None:
            bounds = np.where(scale <= NO_FLUX * rounding, NO_FLUX * rounding, bounds)
        if (bounds < ABOVE_ROUNDING * rounding).any():
            key = "absolute" if accuracy.absolute else "relative"
            value = getattr(accuracy, key)
            least = value * np.max(ABOVE_ROUNDING * rounding / np.maximum(bounds, 1e-300))
            raise InputError(
                f"accuracy.{key}", f"{value:g} is below the rounding errors of this problem; give more than {least:.2g}"
            )
        return cls(variants, signals, name, np.maximum(bounds, 1e-300))

    def shares(self, errors: FloatArray) -> FloatArray:
        """Express errors as shares of their bounds: at each time for the outputs, or as one norm for the field."""
        if self.name == "field":
            return np.array([[self.variants.gauge.over_time(errors)]]) / self.bounds
        return self.variants.gauge.counted(errors) / self.bounds
