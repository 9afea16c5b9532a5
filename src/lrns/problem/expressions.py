"""This module reads and evaluates the formulas in x, y, z and t that a problem may give in place of numbers.

The text is parsed against a whitelist and run on a stack. It never reaches ``eval``.
"""

import ast
import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.errors import InputError
from lrns.problem.text import nearest, quoted

MAX_LENGTH = 20_000
MAX_NESTING = 100

AXES = ("x", "y", "z")
CONSTANTS = {"pi": np.pi, "e": np.e}


def _test(operation: Callable[..., Any]) -> Callable[..., FloatArray]:
    """Wrap a test so that it gives 0 or 1, and NaN where an operand is NaN, since it must not hide a failed formula."""
    return lambda *operands: np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, operation(*operands))


def _special(name: str) -> Callable[[FloatArray], FloatArray]:
    def function(argument: FloatArray) -> FloatArray:
        import scipy.special  # slow to import, and rarely needed

        return getattr(scipy.special, name)(argument)

    return function


_UNARY = "sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh arccosh arctanh exp log log2 log10 sqrt abs sign floor ceil"  # noqa: E501

# Each name's function and its number of arguments; None stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    **{"a" + name[3:]: (getattr(np, name), 1) for name in _UNARY.split() if name.startswith("arc")},
    "ln": (np.log, 1),
    "erf": (_special("erf"), 1),
    "erfc": (_special("erfc"), 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "mod": (np.mod, 2),
    "pow": (np.power, 2),
    "min": (lambda *operands: reduce(np.minimum, operands), None),
    "max": (lambda *operands: reduce(np.maximum, operands), None),
    "where": (lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)), 3),
}

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: _test(np.logical_not),
    ast.And: _test(lambda *operands: reduce(np.logical_and, operands)),
    ast.Or: _test(lambda *operands: reduce(np.logical_or, operands)),
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_SPELLINGS = str.maketrans(
    {
        "^": "**",
        "\u2212": "-",
        "\u2013": "-",
        "\u00d7": "*",
        "\u00b7": "*",
        "\u03c0": "pi",
        "\u2264": "<=",
        "\u2265": ">=",
    }
)


class Operation(NamedTuple):
    """An operation takes its operands off the stack, and pushes the value of its function."""

    function: Callable[..., Any]
    operands: int
    name: str  # a function's name, or that of the operator's class in ``ast``; a chain of comparisons has several


Instruction = float | str | Operation  # a number or a variable's name is pushed


@dataclass(frozen=True)
class Expression:
    """An expression is a checked formula, held as instructions for a stack in postfix order."""

    program: tuple[Instruction, ...]

    @property
    def variables(self) -> set[str]:
        """Return those of the names x, y, z and t that the formula uses."""
        return {step for step in self.program if isinstance(step, str)}

    def __call__(self, values: dict[str, Any]) -> Any:
        """Evaluate the formula, given a number or an array for each of its variables."""
        stack: list[Any] = []
        for step in self.program:
            if isinstance(step, tuple):
                stack[-step.operands :] = [step.function(*stack[-step.operands :])]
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
                stack.append((index, index + 1, {step} if isinstance(step, str) else set()))
        return [Expression(part) for part in dict.fromkeys(parts) if len(part) > 1]


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    """Check the text of a formula and translate it. The ``InputError`` that a bad one raises has no key."""
    if len(text) > MAX_LENGTH:
        raise InputError("", f"the expression has {len(text):,} characters and the limit is {MAX_LENGTH:,}; shorten it")
    try:
        pending, program = [_syntax_tree(text)], []
        while pending:
            instruction, operands = _translate(pending.pop())
            program.append(instruction)
            pending.extend(operands)
    except InputError as error:
        raise InputError("", f"cannot read the expression {quoted(text)}: {error.message}") from None
    return Expression(tuple(reversed(program)))


def _syntax_tree(text: str) -> ast.expr:
    source = " ".join(text.translate(_SPELLINGS).split())
    if stray := re.search(r"[^A-Za-z0-9_.,+\-*/%()<>=! ]", source):
        remedy = "write `and` or `or`" if stray[0] in "&|" else "use numbers, names, operators and round brackets"
        raise InputError("", f"{quoted(stray[0])} is not allowed; {remedy}")
    depths = [0, *accumulate((letter == "(") - (letter == ")") for letter in source)]
    if max(depths) > MAX_NESTING:
        raise InputError("", f"brackets nest deeper than the limit of {MAX_NESTING}; simplify it")
    if depths[-1] or min(depths) < 0:
        raise InputError(
            "", "its brackets do not match; inside {...} or [...], put an expression with commas in quotes"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError("", "it chains too many operations; simplify it") from None
    except (SyntaxError, ValueError):
        raise InputError("", "it is not a formula; write every operator and no units, as in 2*sin(pi*x)^2") from None


def _translate(node: ast.expr) -> tuple[Instruction, list[ast.expr]]:
    """Return the instruction for one node of the syntax tree, and the nodes that are its operands."""
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and abs(value) < 1e308:
            return float(value), []  # floats only, so that 9^9^9 overflows at once
        case ast.Name(id=name) if name in (*AXES, "t"):
            return name, []
        case ast.Name(id=name) if name == "e" or name.lower() == "pi":
            return CONSTANTS[name.lower()], []
        case ast.Name(id=name):
            known = [*AXES, "t", *CONSTANTS]
            raise InputError("", f"{quoted(name)} is unknown; {nearest(name, known)}the names are {', '.join(known)}")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return Operation(_OPERATORS[type(op)], 2, type(op).__name__), [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return Operation(_OPERATORS[type(op)], 1, type(op).__name__), [operand]
        case ast.BoolOp(op, operands):
            return Operation(_OPERATORS[type(op)], len(operands), type(op).__name__), operands
        case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
            tests = [_COMPARISONS[type(op)] for op in ops]
            chain = _test(lambda *v: reduce(np.logical_and, (test(*v[i : i + 2]) for i, test in enumerate(tests))))
            return Operation(chain, len(others) + 1, " ".join(type(op).__name__ for op in ops)), [left, *others]
        case ast.Call(ast.Name(id=name), arguments, []):
            return Operation(_function(name, len(arguments)), len(arguments), name.lower()), arguments
        case ast.Tuple():
            raise InputError("", "a comma only separates a function's arguments; write decimals with a point")
    raise InputError("", "use only finite numbers, x, y, z, t, pi, + - * / ^, comparisons and function calls")


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if name.lower() not in FUNCTIONS:
        remedy = nearest(name, FUNCTIONS) or f"the functions are {', '.join(sorted(FUNCTIONS))}"
        raise InputError("", f"{quoted(name)} is not a function; {remedy}".strip())
    function, count = FUNCTIONS[name.lower()]
    if arguments != count and (count is not None or arguments < 2):
        raise InputError("", f"{name} takes {count or '2 or more'} argument{'s' * (count != 1)}, not {arguments}")
    return function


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


def evaluate(value: Any, x: FloatArray, t: float = 0.0, *, key: str) -> FloatArray:
    """Evaluate a number, an expression, or a callable f(x) or f(x, t) at the points ``x`` and the time ``t``.

    ``x`` has the shape (d, ...), with the d coordinates first, and the answer is a new array of shape (...). If the
    evaluation fails or a value is not finite, an ``InputError`` names ``key``.
    """
    x = np.asarray(x, dtype=float).view()
    x.flags.writeable = False
    with np.errstate(all="ignore"):
        if isinstance(value, str):
            label, answer = quoted(value), _run(value, x, t, key)
        elif callable(value):
            label, answer = "the function", _call(value, x, t, key)
        else:
            label, answer = "the value", value
    values = np.full(x.shape[1:], answer, dtype=float)
    if not (finite := np.isfinite(values)).all():
        index = np.unravel_index(np.argmin(finite), values.shape)
        place = [f"{axis} = {coordinate[index]:.6g}" for axis, coordinate in zip(AXES, x, strict=False)]
        place += [f"t = {t:.6g}"] * depends_on_time(value)
        raise InputError(
            key, f"{label} is {values[index]} at {', '.join(place)}; make it finite there, with where(...) or max(...)"
        )
    return values


def _run(text: str, x: FloatArray, t: float, key: str) -> Any:
    try:
        expression = parse(text)
    except InputError as error:
        raise InputError(key, error.message) from None
    values = {"t": float(t), **dict(zip(AXES, x, strict=False))}
    if missing := sorted(expression.variables - values.keys()):
        raise InputError(
            key, f"{quoted(text)} uses {missing[0]}, but the mesh is {len(x)}D; use only {', '.join(AXES[: len(x)])}"
        )
    return expression(values)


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
