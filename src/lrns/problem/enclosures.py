"""This module bounds a formula over boxes by interval arithmetic, to find features that lie between all samples.

The bounds hold but for rounding. They may be too wide, as when a variable occurs twice, and are infinite where no rule
applies.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.problem.expressions import Call, Expression
from lrns.problem.operations import SERIES, Operation

Interval = tuple[Any, Any]  # the lower and the upper bounds, as numbers or arrays

BEAM = 16  # the boxes that the search for a peak follows
HALVINGS = 16  # of each side of those boxes

_UNBOUNDED = (-np.inf, np.inf)
_RISING = "UAdd Add min max exp log ln log2 log10 sqrt sinh tanh erf sign floor ceil"
_RISING += " arcsin asin arctan atan arcsinh asinh arccosh acosh arctanh atanh"


def enclose(expression: Expression, box: Mapping[str, Interval]) -> Interval:
    """Bound a formula from below and above, given an interval for each of its variables."""
    stack: list[Interval] = []
    with np.errstate(all="ignore"):
        for step in expression.program:
            if isinstance(step, tuple):
                low, high = _apply(step, stack[-step.operands :])
                stack[-step.operands :] = [(np.fmax(low, -np.inf), np.fmin(high, np.inf))]  # NaN is no bound
            elif isinstance(step, Call):
                stack.append(_UNBOUNDED)
            else:
                stack.append(box[step] if isinstance(step, str) else (step, step))
    return stack[0]


def likely_peak(expression: Expression, box: Mapping[str, tuple[float, float]], base: float) -> dict[str, float]:
    """Look for the point of a box at which a formula is furthest from ``base``, by following its widest bounds."""
    low, high = np.array(list(box.values()), dtype=float).T[:, :, None]
    for axis in list(range(len(box))) * HALVINGS:
        count, middle = low.shape[1], (low[axis] + high[axis]) / 2
        low, high = np.tile(low, 2), np.tile(high, 2)
        high[axis, :count] = low[axis, count:] = middle
        least, most = enclose(expression, dict(zip(box, zip(low, high, strict=True), strict=True)))
        best = np.argsort(-np.maximum(most - base, base - least), kind="stable")[:BEAM]
        low, high = low[:, best], high[:, best]
    return dict(zip(box, (low[:, 0] + high[:, 0]) / 2, strict=True))


def _apply(operation: Operation, operands: list[Interval]) -> Interval:
    function, name = operation.function, operation.name
    if all(np.ndim(low) == 0 and low == high for low, high in operands):
        value = function(*(low for low, _ in operands))
        return value, value
    if name == SERIES:
        return function.bounds(*operands[0])  # type: ignore[attr-defined]
    if name in _RISING.split():
        return function(*(low for low, _ in operands)), function(*(high for _, high in operands))
    if name in ("USub", "erfc", "arccos", "acos"):
        return function(operands[0][1]), function(operands[0][0])
    if name in _RULES:
        return _RULES[name](*operands)
    if name.split()[0] in _COMPARISONS:
        return _all(*(_COMPARISONS[test](*operands[i : i + 2]) for i, test in enumerate(name.split())))
    return _UNBOUNDED


def _span(*values: FloatArray) -> Interval:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unless(fails: Any, interval: Interval, otherwise: Interval = _UNBOUNDED) -> Interval:
    return np.where(fails, otherwise[0], interval[0]), np.where(fails, otherwise[1], interval[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _span(*(np.multiply(left, right) for left in a for right in b))


def _quotient(a: Interval, b: Interval) -> Interval:
    return _unless((b[0] <= 0) & (b[1] >= 0), _span(*(np.divide(left, right) for left in a for right in b)))


def _magnitude(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b[0]) == 0 and b[0] == b[1] and b[0] % 1 == 0:
        ends = _span(*(np.power(end, abs(b[0])) for end in (a if b[0] % 2 else _magnitude(a))))
        return ends if b[0] >= 0 else _quotient((1.0, 1.0), ends)
    return _span(*(np.power(np.maximum(base, 0.0), exponent) for base in a for exponent in b))


def _cosine(a: Interval) -> Interval:
    def holds(angle: float) -> Any:
        return np.floor((a[1] - angle) / (2 * np.pi)) >= np.ceil((a[0] - angle) / (2 * np.pi))

    low, high = _span(np.cos(a[0]), np.cos(a[1]))
    return np.where(holds(np.pi), -1.0, low), np.where(holds(0.0), 1.0, high)


def _remainder(a: Interval, b: Interval) -> Interval:
    wraps = (b[0] != b[1]) | (np.floor(np.divide(a[0], b[0])) != np.floor(np.divide(a[1], b[0])))
    return _unless(wraps, (np.mod(a[0], b[0]), np.mod(a[1], b[0])), (np.minimum(b[0], 0.0), np.maximum(b[1], 0.0)))


def _angle(y: Interval, x: Interval) -> Interval:
    meets_cut = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return _unless(meets_cut, _span(*(np.arctan2(up, across) for up in y for across in x)), (-np.pi, np.pi))


def _hypotenuse(a: Interval, b: Interval) -> Interval:
    (a_low, a_high), (b_low, b_high) = _magnitude(a), _magnitude(b)
    return np.hypot(a_low, b_low), np.hypot(a_high, b_high)


def _truth(a: Interval) -> Interval:
    """Whether a value is surely other than zero, and whether it may be, each as 0 or 1."""
    low, high = _magnitude(a)
    return 1.0 * (low > 0), 1.0 * (high > 0)


def _negation(a: Interval) -> Interval:
    surely, maybe = _truth(a)
    return 1 - maybe, 1 - surely


def _all(*operands: Interval) -> Interval:
    surely, maybe = zip(*map(_truth, operands), strict=True)
    return reduce(np.minimum, surely), reduce(np.minimum, maybe)


def _choice(test: Interval, yes: Interval, no: Interval) -> Interval:
    surely, maybe = _truth(test)
    return _unless(surely, _unless(maybe, no, _span(*yes, *no)), yes)


def _equal(a: Interval, b: Interval) -> Interval:
    return 1.0 * ((a[0] == b[1]) & (a[1] == b[0])), 1.0 * ((a[0] <= b[1]) & (b[0] <= a[1]))


_COMPARISONS: dict[str, Callable[[Interval, Interval], Interval]] = {
    "Lt": lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    "LtE": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "Gt": lambda a, b: _COMPARISONS["Lt"](b, a),
    "GtE": lambda a, b: _COMPARISONS["LtE"](b, a),
    "Eq": _equal,
    "NotEq": lambda a, b: _negation(_equal(a, b)),
}
_RULES: dict[str, Callable[..., Interval]] = {
    "Sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "Mult": _product,
    "Div": _quotient,
    "Pow": _power,
    "pow": _power,
    "Mod": _remainder,
    "mod": _remainder,
    "abs": _magnitude,
    "cosh": lambda a: _span(*map(np.cosh, _magnitude(a))),
    "cos": _cosine,
    "sin": lambda a: _cosine((a[0] - np.pi / 2, a[1] - np.pi / 2)),
    "tan": lambda a: _quotient(_RULES["sin"](a), _cosine(a)),
    "atan2": _angle,
    "arctan2": _angle,
    "hypot": _hypotenuse,
    "Not": _negation,
    "And": _all,
    "Or": lambda *operands: _negation(_all(*map(_negation, operands))),
    "where": _choice,
}
