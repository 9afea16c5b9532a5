"""This module defines the sections that state the equation: its coefficient and its boundary conditions."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lrns.aliases import names_that_left
from lrns.errors import InputError
from lrns.problem.base import (
    File,
    NonNegative,
    Number,
    Regional,
    Scalar,
    Section,
    Share,
    Tags,
    whole,
)
from lrns.problem.conductivity import Conductivity, tensor_entries
from lrns.problem.expressions import depends_on_time
from lrns.problem.randomness import MAX_TERMS, Covariance

__getattr__ = names_that_left(__name__)


def scalars(key: str, value: Any) -> list[tuple[str, Any]]:
    """List the scalars of a value with their dotted keys: one for each region if it differs by region, else one."""
    return [(f"{key}.{tag}", entry) for tag, entry in value.items()] if isinstance(value, dict) else [(key, value)]


def require_constant_in_time(key: str, value: Any) -> None:
    """Raise an ``InputError`` if the value depends on t in any region."""
    for place, scalar in scalars(key, value):
        if depends_on_time(scalar):
            raise InputError(place, "cannot change in time; remove t")


def require_positive(key: str, value: Any) -> None:
    """Raise an ``InputError`` if a plain number in the value is not above 0. Expressions are checked on the mesh."""
    for place, scalar in scalars(key, value):
        if isinstance(scalar, float) and scalar <= 0:
            raise InputError(place, f"{scalar:g} is out of range; give a value above 0")


def require_not_negative(key: str, value: Any) -> None:
    """Raise an ``InputError`` if a plain number in the value is below 0. Expressions are checked on the mesh."""
    for place, scalar in scalars(key, value):
        if isinstance(scalar, float) and scalar < 0:
            raise InputError(place, f"{scalar:g} is out of range; give a value of at least 0")


class Coefficient(Section):
    """This section describes the diffusion coefficient a and its randomness.

    With random numbers Y_i, and modes that are listed or come from the Karhunen-Loeve expansion of a covariance,

        a = mean + sigma * sum(Y_i * mode_i).

    The coefficient may instead be a lognormal field, or be given by its realisations in a file. Or `value` states it
    outright, as a scalar or a tensor that may use the problem's parameters and fields.

    Raises:
        InputError: If the mean is not positive, the mean or a mode changes in time, the random part lacks its size or
            its modes, or a key would have no effect.

    Example:
        Here a = 2 + 0.5 Y x, with Y uniform on [-1, 1].

        >>> import lrns
        >>> lrns.Coefficient(mean=2, sigma=0.5, modes=["x"], distribution="uniform").modes
        ['x']
    """

    value: Conductivity = None
    """The whole coefficient, in place of all other keys: a number or an expression, a list for a diagonal tensor, a
    list of rows for a full one, or {region: any of these, ...}."""
    mean: Regional = 1.0
    """The mean of the coefficient: a number, an expression, or {region: value, ...}."""
    sigma: NonNegative = 0.0
    """The scale of the random part, in the units of the mean; 0 gives one deterministic solve."""
    cv: NonNegative | None = None
    """The coefficient of variation of a lognormal coefficient, in place of sigma."""
    covariance: Covariance | None = None
    """The kernel of a random field, which is sampled whole or gives the modes by its Karhunen-Loeve expansion."""
    terms: Annotated[int, *whole(1, MAX_TERMS)] | None = None
    """The number of Karhunen-Loeve terms. By default the field is not truncated."""
    variance_share: Share | None = None
    """In place of terms: keep as many as hold this share of the variance."""
    modes: Annotated[list[Regional], Field(min_length=1, max_length=MAX_TERMS)] | None = None
    """The modes themselves, in place of covariance and terms."""
    distribution: Literal["truncated-normal", "normal", "uniform", "lognormal"] = "truncated-normal"
    """Each Y_i is normal on [-3, 3], normal, or uniform on [-1, 1]; or the coefficient is lognormal."""
    file: File | None = None
    """A table of realisations of the coefficient, a row each, in place of all other keys."""
    rescale: bool | None = None
    """For a lognormal field: stretch the truncated expansion to the stated cv at every point, as `modes` always are."""

    @property
    def is_whole(self) -> bool:
        """Whether the coefficient is a random field that is sampled with all its scales."""
        is_random = self.covariance is not None and bool(self.sigma or self.cv)
        return is_random and self.terms is None and self.variance_share is None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is not None:
            self._check_value()
            return self
        if self.file is not None:
            others = [name for name in type(self).model_fields if name != "file"]
            self.refuse(others, "beside `file`, whose rows are the whole coefficient; remove it")
            return self
        require_positive("mean", self.mean)
        require_constant_in_time("mean", self.mean)
        for index, mode in enumerate(self.modes or ()):
            require_constant_in_time(f"modes[{index}]", mode)
        self._check_expansion()
        self._check_scale()
        return self

    def _check_value(self) -> None:
        others = [name for name in type(self).model_fields if name != "value"]
        self.refuse(others, "beside `value`, which is the whole coefficient; use a parameter or a field in that")
        for region, tensor in scalars("value", self.value):
            for key, place, entry in tensor_entries(region, tensor):
                require_constant_in_time(key, entry)
                if place is None or place[0] == place[1]:
                    require_positive(key, entry)

    def _check_expansion(self) -> None:
        if self.covariance is None:
            self.refuse(("terms", "variance_share"), "without `covariance`; add that, or remove this")
            return
        self.refuse(("modes",), "beside `covariance`; keep one of the two")
        if len(self.changed("terms", "variance_share")) > 1:
            raise InputError("terms", "give either `terms` or `variance_share`, or neither for the whole field")

    def _check_scale(self) -> None:
        if self.distribution == "lognormal":
            self.refuse(("sigma",), "on a lognormal coefficient; give `cv`, its standard deviation over its mean")
            scale, given = "cv", self.cv is not None
            if self.rescale is False and self.modes is not None:
                raise InputError(
                    "rescale", "explicit `modes` have no scale of their own and are always rescaled; remove it"
                )
        else:
            self.refuse(("cv",), "unless `distribution` is lognormal; set that, or give `sigma`")
            self.refuse(("rescale",), "unless `distribution` is lognormal; remove it")
            scale, given = "sigma", "sigma" in self.model_fields_set
        expanded = self.covariance is not None or self.modes is not None
        if not given and (expanded or scale == "cv"):
            raise InputError(scale, "is missing; give the size of the random part, or 0 for a deterministic solve")
        if getattr(self, scale) and not expanded:
            raise InputError(scale, "has nothing to scale; add `covariance` or `modes`")


class Robin(Section):
    """A Robin condition lets heat pass through the boundary in proportion to the difference from an ambient value.

    With n the outward normal, it is a du/dn = -h (u - ambient).

    Raises:
        InputError: If `h` is missing or is a negative number.

    Example:
        >>> import lrns
        >>> lrns.Robin(h=25, ambient="20 + 5*sin(t)")
        Robin(h=25.0, ambient='20 + 5*sin(t)')
    """

    h: Scalar
    """The transfer coefficient, at least 0."""
    ambient: Scalar = 0.0
    """The value outside."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_not_negative("h", self.h)
        return self


class Radiation(Section):
    """A radiating face exchanges heat with surroundings that enclose it. The problem must be in SI units.

    With temperatures measured from `absolute_zero`, it is a du/dn = -emissivity * 5.670e-8 * (u^4 - ambient^4).

    Raises:
        InputError: If the emissivity is a number outside 0 to 1, or the ambient value is below absolute zero.

    Example:
        >>> import lrns
        >>> lrns.Radiation(emissivity=0.9, ambient=20, absolute_zero=-273.15).ambient
        20.0
    """

    emissivity: Scalar
    """The emissivity, from 0 to 1."""
    ambient: Scalar
    """The temperature of the surroundings."""
    absolute_zero: Number = 0.0
    """The value of u at absolute zero: 0 for kelvin, and -273.15 for degrees Celsius."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.emissivity, float) and not 0 <= self.emissivity <= 1:
            raise InputError("emissivity", f"{self.emissivity:g} is out of range; give a value from 0 to 1")
        if isinstance(self.ambient, float) and self.ambient < self.absolute_zero:
            raise InputError(
                "ambient",
                f"{self.ambient:g} is below absolute zero, {self.absolute_zero:g}; give kelvin, "
                "or add `absolute_zero: -273.15` for degrees Celsius",
            )
        return self


class Boundary(Section):
    """This section sets the condition on a part of the boundary. A part that no section lists is insulated.

    Raises:
        InputError: Unless it has `dirichlet` alone, or any of `flux`, `robin` and `radiation`, which add.

    Example:
        >>> import lrns
        >>> held = lrns.Boundary(where="left", dirichlet=100)
        >>> cooled = lrns.Boundary(where=["right", "top"], robin={"h": 25, "ambient": 20})
        >>> held.dirichlet, cooled.robin.h
        (100.0, 25.0)
    """

    where: Tags
    """`all`, a side of a box, or a mesh tag's name or number; or a list of these."""
    dirichlet: Scalar | None = None
    """The value of u."""
    flux: Scalar | None = None
    """The inflow a du/dn, with n the outward normal."""
    robin: Robin | None = None
    """Convection to the surroundings: a du/dn = -h (u - ambient)."""
    radiation: Radiation | None = None
    """Radiation to the surroundings."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.dirichlet is None) == (not self.changed("flux", "robin", "radiation")):
            raise InputError("", "give either `dirichlet`, or any of `flux`, `robin` and `radiation`, with a value")
        return self


class Matrices(Section):
    """This section holds a problem that another code has assembled on N nodes. It exists only in Python.

    It stands in place of mesh, element, coefficient, source, initial and boundary. With random numbers Y_i, the nodal
    values u satisfy

        mass du/dt + (stiffness + sum(Y_i * modes[i])) u = load.

    Raises:
        InputError: If `values` is given without `fixed`. The arrays themselves are checked when the problem is solved.

    Example:
        >>> import numpy as np
        >>> import lrns
        >>> matrices = lrns.Matrices(stiffness=np.array([[2.0, -1.0], [-1.0, 2.0]]), load=np.array([3.0, 0.0]))
        >>> lrns.solve(lrns.Problem(matrices=matrices)).mean.round(6)
        array([[2., 1.]])
    """

    stiffness: Any
    """The mean stiffness matrix, which is symmetric and of shape (N, N)."""
    modes: Annotated[list[Any], Field(max_length=MAX_TERMS)] = Field(default=[])
    """Matrices like the stiffness. A draw adds the sum of Y_i * modes[i] to it."""
    mass: Any = None
    """The mass matrix. A problem in time needs it; in a steady one it is the identity if left out."""
    load: Any = None
    """The load vector, of shape (N,), or a callable of t that returns it."""
    initial: Any = None
    """The nodal values at t = 0, of shape (N,)."""
    fixed: Any = None
    """The Dirichlet nodes."""
    values: Any = 0.0
    """The values at the fixed nodes: a number, an array or a callable of t."""
    points: Any = None
    """The coordinates of the nodes, of shape (N, d)."""
    distribution: Literal["truncated-normal", "normal", "uniform"] = "truncated-normal"
    """The distribution of each Y_i."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fixed is None:
            self.refuse(("values",), "without `fixed`; list the nodes that take them")
        return self
