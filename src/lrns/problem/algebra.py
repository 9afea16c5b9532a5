"""This module builds formulas from others: sums and products of data, and data with values put in for their names.

A scalar here is what a problem's key holds: a number, the text of an expression, or a callable f(x) or f(x, t).
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from lrns.problem.expressions import AXES, PLACE_AND_TIME, Call, Expression, Formula, parse
from lrns.problem.operations import SERIES, Operation, operation

T = TypeVar("T")

ZERO, ONE = Expression((0.0,)), Expression((1.0,))


def expression_of(value: Any) -> Expression:
    """Turn a scalar into an expression."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return parse(value)
    return Expression((Call(value) if callable(value) else float(value),))


def scalar_of(expression: Expression, text: str) -> Any:
    """Turn an expression into a scalar: a number if it is a finite constant. Messages will quote it as ``text``."""
    if (number := number_of(expression)) is not None and np.isfinite(number):
        return number
    if not expression.variables <= PLACE_AND_TIME or not any(isinstance(step, Call) for step in expression.program):
        return Formula(text, expression)
    # Bounds tell nothing of a Python function, so the whole is studied as one.
    if "t" in expression.variables:
        return lambda x, t: expression(dict(zip(AXES, x, strict=False)) | {"t": t})
    return lambda x: expression(dict(zip(AXES, x, strict=False)))


def number_of(value: Any) -> float | None:
    """Return the value of a scalar or an expression that has no variables, and None for any other."""
    expression = expression_of(value)
    with np.errstate(all="ignore"):
        return None if expression.variables else float(expression({}))


def text_of(value: Any) -> str:
    """Name a scalar, for the text of a formula that is made from it."""
    return value if isinstance(value, str) else "function" if callable(value) else f"{value:g}"


def fold(expression: Expression, leaf: Callable[[Expression], T], node: Callable[[Operation, list[T]], T]) -> T:
    """Work through a formula from the inside: ``leaf`` takes each number or name, and ``node`` each operation."""
    stack: list[T] = []
    for step in expression.program:
        if isinstance(step, Operation):
            stack[-step.operands :] = [node(step, stack[-step.operands :])]
        else:
            stack.append(leaf(Expression((step,))))
    return stack[0]


def applied(step: Operation, operands: list[Expression]) -> Expression:
    """Apply an operation to expressions. If they are all numbers, so is the result."""
    whole = Expression((*(part for operand in operands for part in operand.program), step))
    if step.name != SERIES and all(len(each.program) == 1 and not each.variables for each in operands):
        return expression_of(number_of(whole))
    return whole


def apply(name: str, *values: Any) -> Expression:
    """Apply the operation of this name to scalars or expressions, leaving out terms of 0 and factors of 1."""
    operands = [expression_of(value) for value in values]
    first, last = operands[0], operands[-1]
    if (name == "Mult" and ZERO in operands) or (name == "Div" and first == ZERO):
        return ZERO
    if (name in ("Add", "Sub") and last == ZERO) or (name in ("Mult", "Div", "Pow") and last == ONE):
        return first
    if (name == "Add" and first == ZERO) or (name == "Mult" and first == ONE):
        return last
    if name == "where" and operands[1] == last:
        return last
    return applied(operation(name, len(operands)), operands)


def replaced(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    """Put expressions in place of some of a formula's names."""

    def meaning(leaf: Expression) -> Expression:
        return meanings.get(name, leaf) if isinstance(name := leaf.program[0], str) else leaf

    return fold(expression, meaning, applied)


def substituted(value: Any, numbers: Mapping[str, float]) -> Any:
    """Put numbers in place of some of a scalar's names. A scalar that uses none of them is returned as it is."""
    if not isinstance(value, str) or not (names := parse(value).variables & numbers.keys()):
        return value
    return scalar_of(replaced(parse(value), {name: expression_of(numbers[name]) for name in names}), value)


def product(first: Any, second: Any) -> Any:
    """Multiply two scalars."""
    return scalar_of(apply("Mult", first, second), f"({text_of(first)}) * ({text_of(second)})")


def total(first: Any, second: Any) -> Any:
    """Add two scalars."""
    return scalar_of(apply("Add", first, second), f"{text_of(first)} + {text_of(second)}")


def reciprocal(value: Any) -> Any:
    """Divide 1 by a scalar."""
    return scalar_of(apply("Div", 1.0, value), f"1 / ({text_of(value)})")
