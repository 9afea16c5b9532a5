"""This module lists the operators and functions that a formula may use."""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from lrns.arrays import FloatArray

SERIES = "series"  # the name of the operation that looks up a time series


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

OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mult": np.multiply,
    "Div": np.divide,
    "Mod": np.mod,
    "Pow": np.power,
    "UAdd": np.positive,
    "USub": np.negative,
    "Not": _test(np.logical_not),
    "And": _test(lambda *operands: reduce(np.logical_and, operands)),
    "Or": _test(lambda *operands: reduce(np.logical_or, operands)),
}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "Lt": np.less,
    "LtE": np.less_equal,
    "Gt": np.greater,
    "GtE": np.greater_equal,
    "Eq": np.equal,
    "NotEq": np.not_equal,
}


class Operation(NamedTuple):
    """An operation takes its operands off the stack, and pushes the value of its function."""

    function: Callable[..., Any]
    operands: int
    name: str  # a function's name, or that of the operator's class in ``ast``; a chain of comparisons has several

    def __reduce__(self) -> tuple[Any, ...]:
        return (Operation, tuple(self)) if self.name == SERIES else (operation, (self.name, self.operands))


@cache
def operation(name: str, operands: int) -> Operation:
    """Find the operation of this name. Equal arguments give the same object, so that equal formulas compare equal."""
    if name in FUNCTIONS or name in OPERATORS:
        return Operation(OPERATORS.get(name) or FUNCTIONS[name][0], operands, name)
    tests = [COMPARISONS[test] for test in name.split()]
    chain = _test(lambda *v: reduce(np.logical_and, (test(*v[i : i + 2]) for i, test in enumerate(tests))))
    return Operation(chain, operands, name)
