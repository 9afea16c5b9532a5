"""This module finds data that are a signal in time multiplied by a shape, so that the shape is integrated only once."""

from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.levels import Function
from lrns.problem.algebra import ONE, applied, apply, fold, scalar_of
from lrns.problem.expressions import Expression, depends_on_time, evaluate, parse
from lrns.problem.models import Scalar
from lrns.problem.operations import Operation

_Factors = tuple[Expression, tuple[Expression, Expression] | None]  # a formula, and its signal and shape if it has any


def signal_and_shape(value: Scalar) -> tuple[Scalar, Scalar] | None:
    """Write a scalar as a formula in t alone times one without t, or return None if it is not written so."""
    if not depends_on_time(value):
        return 1.0, value
    found = fold(parse(value), _whole, _node)[1] if isinstance(value, str) else None
    return found and (scalar_of(found[0], value), scalar_of(found[1], value))


def tabulated(signal: Scalar, key: str, levels: FloatArray) -> Function:
    """Turn a signal into a function of time that gives one number in an array, and is quick at the time ``levels``."""
    nowhere = np.zeros((1, 1))
    with np.errstate(all="ignore"):
        values: Any = parse(signal)({"t": levels}) if isinstance(signal, str) else signal
    rows = np.broadcast_to(np.asarray(values, float), len(levels))[:, None]
    known = {
        t: row for t, row, is_finite in zip(levels.tolist(), rows, np.isfinite(rows[:, 0]), strict=True) if is_finite
    }
    return lambda t: known[t] if t in known else evaluate(signal, nowhere, t, key=key)


def _whole(formula: Expression) -> _Factors:
    if "t" not in formula.variables:
        return formula, (ONE, formula)
    return formula, (formula, ONE) if formula.variables == {"t"} else None


def _node(step: Operation, operands: list[_Factors]) -> _Factors:
    formula, found = _whole(applied(step, [operand for operand, _ in operands]))
    parts = [own for _, own in operands if own is not None]
    if found is None and len(parts) == len(operands):
        signals, shapes = zip(*parts, strict=True)
        if step.name in ("Mult", "Div"):
            found = apply(step.name, *signals), apply(step.name, *shapes)
        elif step.name == "USub":
            found = signals[0], apply("USub", *shapes)
    return formula, found
