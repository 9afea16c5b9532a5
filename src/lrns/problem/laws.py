"""This module defines a problem's named parameters: constants, expressions, random laws and their correlations."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.algebra import number_of
from lrns.problem.base import Scalar, Section, _number, _scalar
from lrns.problem.text import nearest, quoted

# The sets of keys that can state each law, apart from `low` and `high` where those only truncate it.
_MOMENTS = ("mean sd", "mean cv")
_FORMS = {
    "uniform": ("low high",),
    "normal": _MOMENTS,
    "lognormal": ("mean cv", "mean sd"),
    "triangular": ("low mode high",),
    "beta": ("alpha beta", "mean sd"),
    "gamma": ("shape scale", *_MOMENTS),
    "weibull": ("shape scale", *_MOMENTS),
}
SINGULAR = 1e-10  # the least eigenvalue of a correlation matrix


class Law(Section):
    """A law says how a random parameter is distributed. Its numbers may be expressions in the problem's constants.

    A uniform law takes `low` and `high`, and a triangular one `mode` too. A normal, lognormal, gamma or Weibull law
    takes `mean` with `sd` or `cv`; the last two may take `shape` and `scale` instead. `low` and `high` truncate these
    four, whose other keys describe the law before that. A beta law takes `alpha` and `beta`, or `mean` and `sd`, and
    lies between `low` and `high`, by default 0 and 1.

    Raises:
        InputError: If a key is missing or does not belong to the law, or a value is out of range.

    Example:
        >>> import lrns
        >>> lrns.Law(distribution="lognormal", mean=25, cv=0.2).numbers
        {'mean': 25.0, 'cv': 0.2}
    """

    distribution: Literal["uniform", "normal", "lognormal", "triangular", "beta", "gamma", "weibull"]
    """The family of the law."""
    mean: Scalar | None = None
    """The mean of the parameter itself, not of its logarithm."""
    sd: Scalar | None = None
    """The standard deviation of the parameter itself."""
    cv: Scalar | None = None
    """In place of sd: the standard deviation over the mean."""
    low: Scalar | None = None
    """The least value."""
    high: Scalar | None = None
    """The greatest value."""
    mode: Scalar | None = None
    """The most likely value of a triangular law."""
    shape: Scalar | None = None
    """The shape of a gamma or Weibull law."""
    scale: Scalar | None = None
    """The scale of a gamma or Weibull law."""
    alpha: Scalar | None = None
    """The first shape of a beta law."""
    beta: Scalar | None = None
    """The second shape of a beta law."""

    @property
    def numbers(self) -> dict[str, float]:
        """The values of the keys that were given, as far as they are constant."""
        given = {name: number_of(value) for name, value in self if name != "distribution" and value is not None}
        return {name: number for name, number in given.items() if number is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name for name, value in self if name != "distribution" and value is not None]
        forms = [form.split() for form in _FORMS[self.distribution]]
        form = max(forms, key=lambda keys: len(set(keys) & set(given)))
        usage = f"a {self.distribution} law takes " + ", or ".join(" and ".join(f"`{k}`" for k in f) for f in forms)
        if extra := [name for name in given if name not in (*form, "low", "high")]:
            raise InputError(extra[0], f"has no effect here; {usage}")
        if missing := [name for name in form if name not in given]:
            raise InputError(missing[0], f"is missing; {usage}")
        if len(self.numbers) == len(given):  # otherwise the problem has yet to give its names their values
            self._check_ranges(self.numbers)
        return self

    def _check_ranges(self, numbers: dict[str, float]) -> None:
        positive = ["sd", "cv", "shape", "scale", "alpha", "beta"]
        positive += ["mean", "high"] * (self.distribution in ("lognormal", "gamma", "weibull"))
        for name, number in numbers.items():
            if not math.isfinite(number):
                raise InputError(name, f"is {number}; give a finite value")
            if name in positive and number <= 0:
                fixed = ", or write the parameter as a plain number" * (name in ("sd", "cv"))
                raise InputError(name, f"{number:g} is out of range; give a value above 0{fixed}")
        if "cv" in numbers and numbers["mean"] == 0:
            raise InputError("cv", "cannot scale a mean of 0; give `sd`")
        ends = (0.0, 1.0) if self.distribution == "beta" else (-math.inf, math.inf)
        low, high = numbers.get("low", ends[0]), numbers.get("high", ends[1])
        if low >= high:
            raise InputError("low", f"{low:g} is not below `high`, {high:g}; swap or change them")
        if not low <= numbers.get("mode", low) <= high:
            raise InputError("mode", f"{numbers['mode']:g} is out of range; give a value from `low` to `high`")
        if self.distribution == "beta" and "mean" in numbers:
            if not low < (mean := numbers["mean"]) < high:
                raise InputError("mean", f"{mean:g} is out of range; give a value between {low:g} and {high:g}")
            if numbers["sd"] >= (most := math.sqrt((mean - low) * (high - mean))):
                raise InputError("sd", f"no law on this range is so wide; give a value below {most:.6g}")


def is_law(value: Any) -> bool:
    """Tell whether the value of a parameter is a law: one of this module's, or a frozen one of ``scipy.stats``."""
    return isinstance(value, Law) or (hasattr(value, "ppf") and hasattr(value, "dist"))


def _parameter(value: Any) -> Any:
    if isinstance(value, Mapping | Law):
        return Law.model_validate(value)
    if hasattr(value, "ppf") and hasattr(value, "freeze") and not value.shapes:
        value = value.freeze()
    if is_law(value):
        if np.ndim(median := value.ppf(0.5)) or not np.isfinite(median):
            raise InputError("", "the SciPy law has no single finite median; freeze it with one valid set of numbers")
        return value
    if callable(value) or not (isinstance(value, str) or np.ndim(value) == 0) or hasattr(value, "sample"):
        raise InputError(
            "",
            f"{quoted(value)} cannot stand here; give a number, an expression, a law such as "
            "{distribution: uniform, low: 1, high: 2}, or a frozen SciPy law such as scipy.stats.gamma(2)",
        )
    return _scalar(value)


def _correlation(value: Any) -> tuple[str, str, float]:
    if not isinstance(value, list | tuple) or len(value) != 3 or not all(isinstance(name, str) for name in value[:2]):
        raise InputError("", f"{quoted(value)} is not a correlation; write a list of them, such as [[k, film, 0.5]]")
    if not -1 < (number := _number(value[2])) < 1:
        raise InputError(
            "",
            f"with a correlation of {number:g} the matrix is not positive definite; give one between -1 and 1, or "
            "write one parameter as an expression in the other",
        )
    return value[0], value[1], number


_AS_IT_IS = PlainSerializer(lambda value: value)
Parameter = Annotated[Any, PlainValidator(_parameter, json_schema_input_type=float | str | Law), _AS_IT_IS]
Correlation = Annotated[Any, PlainValidator(_correlation, json_schema_input_type=tuple[str, str, float]), _AS_IT_IS]


def correlation_matrix(names: list[str], correlations: list[tuple[str, str, float]]) -> FloatArray:
    """Make the correlation matrix of the named random parameters, and check that it is positive definite."""
    matrix, seen = np.eye(len(names)), set()
    for index, (first, second, number) in enumerate(correlations):
        key = f"correlations[{index}]"
        for name in (first, second):
            if name not in names:
                known = f"{nearest(name, names)}these have one: {', '.join(names)}" if names else "give it one"
                raise InputError(key, f"{quoted(name)} is not a parameter with a law; {known}")
        if first == second or frozenset((first, second)) in seen:
            raise InputError(key, f"the correlation of {first} and {second} is already known; remove this entry")
        seen.add(frozenset((first, second)))
        row, column = names.index(first), names.index(second)
        matrix[row, column] = matrix[column, row] = number
    if correlations:
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < SINGULAR:
            involved = ", ".join(name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 0.05)
            raise InputError(
                "correlations",
                f"the matrix is not positive definite, since those among {involved} contradict each other; weaken "
                "them, and note that a pair that is not listed has a correlation of 0",
            )
    return matrix
