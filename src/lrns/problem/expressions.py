"""This module reads and evaluates the formulas that a problem may give in place of numbers.

Their variables are x, y, z, t, the solution u, and the names that the problem defines.
A formula is run on a stack. Its text never reaches ``eval``.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.operations import Operation
from lrns.problem.syntax import postfix
from lrns.problem.text import quoted

AXES = ("x", "y", "z")
PLACE_AND_TIME = frozenset((*AXES, "t"))
SOLUTION = "u"


@dataclass(frozen=True)
class Call:
    """A call stands for a Python function f(x) or f(x, t) in a formula that was put together from several data."""

    function: Callable[..., Any]

    def __call__(self, values: Mapping[str, Any]) -> FloatArray:
        x = np.array(np.broadcast_arrays(*(values[axis] for axis in AXES if axis in values)))
        return _call(self.function, x, values.get("t", 0.0), "")


Instruction = float | str | Call | Operation  # all but an operation push a value


@dataclass(frozen=True)
class Expression:
    """An expression is a checked formula, held as instructions for a stack in postfix order."""

    program: tuple[Instruction, ...]

    @cached_property
    def variables(self) -> frozenset[str]:
        """The names that the formula uses."""
        return frozenset().union(*map(_variables_of_step, self.program))

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Evaluate the formula, given a number or an array for each of its variables."""
        stack: list[Any] = []
        for step in self.program:
            if isinstance(step, tuple):
                stack[-step.operands :] = [step.function(*stack[-step.operands :])]
            elif isinstance(step, Call):
                stack.append(step(values))
            else:
                stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def parts_in_time(self) -> list["Expression"]:
        """List the largest parts of a formula in space and time that use t alone, such as the t > 5 in x * (t > 5)."""
        stack: list[tuple[int, int, set[str]]] = []  # where each operand starts and ends, and its variables
        parts = []
        for index, step in enumerate(self.program):
            if isinstance(step, tuple):
                operands = stack[-step.operands :]
                variables = set().union(*(used for _, _, used in operands))
                if variables != {"t"}:
                    parts += [self.program[start:end] for start, end, used in operands if used == {"t"}]
                stack[-step.operands :] = [(operands[0][0], index + 1, variables)]
            else:
                stack.append((index, index + 1, _variables_of_step(step)))
        return [Expression(part) for part in dict.fromkeys(parts) if len(part) > 1]


def _variables_of_step(step: Instruction) -> set[str]:
    if isinstance(step, Call):
        return {"x", "t"} if depends_on_time(step.function) else {"x"}
    return {step} if isinstance(step, str) else set()


class Formula(str):
    """A formula is the text of an expression that uses names, together with what the text means in its problem.

    It serves wherever a text does. In its ``expression`` the problem's constants and series have taken the place of
    their names, which leaves x, y, z, t, u and the random inputs as variables.
    """

    expression: Expression

    def __new__(cls, text: str, expression: Expression) -> Self:
        formula = super().__new__(cls, text)
        formula.expression = expression
        return formula

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.expression)

    def __str__(self) -> str:
        return self

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Formula):
            return self.text == other.text and self.expression == other.expression
        return self.text == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def text(self) -> str:
        """The text alone."""
        return str.__str__(self)


def parse(text: str) -> Expression:
    """Check the text of a formula and translate it. The ``InputError`` that a bad one raises has no key."""
    return text.expression if isinstance(text, Formula) else _parse(text)


@lru_cache(maxsize=1024)
def _parse(text: str) -> Expression:
    return Expression(postfix(text))


def variables_of(value: Any) -> frozenset[str]:
    """Return the names that an expression uses, or all those in a dict or list. Numbers and callables use none."""
    if isinstance(value, str):
        return parse(value).variables
    parts = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    return frozenset().union(*map(variables_of, parts))


def random_names(value: Any) -> frozenset[str]:
    """Return the random parameters and fields that an expression uses, or all those in a dict or list."""
    return variables_of(value) - PLACE_AND_TIME - {SOLUTION}


def depends_on_solution(value: Any) -> bool:
    """Tell whether an expression, or any in a dict or list, uses u."""
    return SOLUTION in variables_of(value)


def depends_on_time(value: Any) -> bool:
    """Tell whether a number, an expression or a callable may change in time.

    An expression may if it holds t. A callable may if its second argument is required, or is named ``t`` or ``time``.
    """
    if isinstance(value, str):
        return "t" in parse(value).variables
    if not callable(value):
        return False
    try:
        parameters = list(inspect.signature(value).parameters.values())
    except (TypeError, ValueError):
        return False
    if len(parameters) < 2 or parameters[1].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        return False
    return parameters[1].default is inspect.Parameter.empty or parameters[1].name in ("t", "time")


def evaluate(
    value: Any, x: FloatArray, t: float = 0.0, *, key: str, names: Mapping[str, Any] | None = None
) -> FloatArray:
    """Evaluate a number, an expression, or a callable f(x) or f(x, t) at the points ``x`` and the time ``t``.

    ``x`` has the shape (d, ...), with the d coordinates first, and the answer is a new array of shape (...). ``names``
    gives the other variables, each as a number or an array of that shape. If the evaluation fails or a value is not
    finite, an ``InputError`` names ``key``.
    """
    values = np.full(np.shape(x)[1:], _answer(value, x, t, key, names or {}), dtype=float)
    _require_finite(values, value, x, t, key, names or {})
    return values


def evaluate_draws(value: Any, x: FloatArray, t: float, names: Mapping[str, Any], *, key: str) -> FloatArray:
    """Evaluate like ``evaluate``, but for many draws at once, which form a last axis of the read-only answer.

    In ``names`` a parameter has the shape (draws,), and a field or u has the shape (..., draws).
    """
    x = np.asarray(x)[..., None]
    answer = np.asarray(_answer(value, x, t, key, names), dtype=float)
    values = np.broadcast_to(answer, np.broadcast_shapes(x.shape[1:], *map(np.shape, names.values())))
    if not np.isfinite(answer).all():
        _require_finite(values, value, x, t, key, names)
    return values


def _answer(value: Any, x: FloatArray, t: float, key: str, names: Mapping[str, Any]) -> Any:
    x = np.asarray(x, dtype=float).view()
    x.flags.writeable = False
    with np.errstate(all="ignore"):
        if isinstance(value, str):
            return _run(value, x, {"t": float(t), **dict(zip(AXES, x, strict=False)), **names}, key)
        return _call(value, x, t, key) if callable(value) else value


def _require_finite(
    values: FloatArray, value: Any, x: FloatArray, t: float, key: str, names: Mapping[str, Any]
) -> None:
    if (finite := np.isfinite(values)).all():
        return
    index = np.unravel_index(np.argmin(finite), values.shape)
    shown = dict(zip(AXES, x, strict=False)) | ({"t": t} if depends_on_time(value) else {})
    shown |= {name: entry for name, entry in names.items() if name in variables_of(value)}
    place = ", ".join(f"{name} = {np.broadcast_to(entry, values.shape)[index]:.6g}" for name, entry in shown.items())
    label = quoted(value) if isinstance(value, str) else "the function" if callable(value) else "the value"
    raise InputError(key, f"{label} is {values[index]} at {place}; make it finite there, with where(...) or max(...)")


def _run(text: str, x: FloatArray, values: Mapping[str, Any], key: str) -> Any:
    try:
        expression = parse(text)
        missing = expression.variables - values.keys()
        if not missing:
            return expression(values)
    except InputError as error:
        raise InputError(error.key or key, error.message) from None
    name = min(missing & set(AXES) or missing)
    if name in AXES:
        cause = f"but the mesh is {len(x)}D; use only {', '.join(AXES[: len(x)])}"
    else:
        cause = f"but this key cannot depend on {'the solution' if name == SOLUTION else 'a random input'}; remove it"
    raise InputError(key, f"{quoted(text)} uses {name}, {cause}")


def _call(function: Callable[..., Any], x: FloatArray, t: float, key: str) -> FloatArray:
    usage = f"it is called as f(x) or f(x, t) with x of shape {x.shape}, and must return real values, one a point"
    try:
        answer = np.asarray(function(x, t) if depends_on_time(function) else function(x))
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(key, f"the function failed with {type(error).__name__}: {error}; {usage}") from error
    if answer.dtype.kind not in "biuf" or answer.shape not in ((), x.shape[1:], (1, *x.shape[1:])):
        raise InputError(key, f"the function returned {answer.dtype} values of shape {answer.shape}; {usage}")
    return answer.reshape(x.shape[1:]) if answer.ndim else answer
