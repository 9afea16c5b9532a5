"""This module defines the sections that describe random inputs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lrns.errors import InputError
from lrns.problem.base import Lengths, Positive, Section

MAX_TERMS = 10_000


class Covariance(Section):
    """This section says how the random field's values at two points are correlated.

    The correlation is a function, the kernel, of the points' separation in correlation lengths. At a distance of r such
    lengths the exponential kernel is exp(-r), and the Gaussian one exp(-r^2).

    Raises:
        InputError: If a length is not positive, or `nu` is missing for the Matern kernel or given for another.

    Example:
        >>> import lrns
        >>> layered = lrns.Covariance(kernel="matern", nu=1.5, length=[0.5, 0.1])
        >>> layered.length
        [0.5, 0.1]
    """

    kernel: Literal["exponential", "separable-exponential", "gaussian", "matern"] = "exponential"
    """How the correlation falls with distance."""
    length: Lengths
    """The correlation length: one number, or one for each axis."""
    nu: Annotated[Positive, Field(le=100)] | None = None
    """The smoothness of the Matern kernel."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kernel != "matern":
            self.refuse(("nu",), "unless `kernel` is matern; remove it")
        elif self.nu is None:
            raise InputError("nu", "is missing; give the smoothness of the Matern kernel, such as 1.5")
        return self
