"""A law is a formula in u for one block of draws, in which all that does not depend on u has been worked out."""

from collections.abc import Mapping
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from lrns.arrays import FloatArray
from lrns.problem.algebra import expression_of, fold
from lrns.problem.expressions import SOLUTION, Expression
from lrns.problem.operations import COMPARISONS, Operation, operation

MOST_PRODUCTS = 16
MOST_DEGREE = 5
JUMPS = {*COMPARISONS, "sign", "floor", "ceil", "mod", "Mod"}


class Law(NamedTuple):
    """A law is a program for a stack, whose constants are numbers or arrays.

    A constant with one axis has a value for each draw. One with more also differs from place to place.
    """

    program: tuple[Any, ...]

    @classmethod
    def of(cls, value: Any, names: Mapping[str, Any]) -> "Law":
        """Make the law of a number, an expression or a callable, given the values of all its names but u."""

        def leaf(part: Expression) -> Law:
            return cls((SOLUTION if part.program == (SOLUTION,) else part(names),))

        with np.errstate(all="ignore"):
            return fold(expression_of(value), leaf, _applied)

    @property
    def uses_solution(self) -> bool:
        """Whether the law depends on u."""
        return any(isinstance(step, str) for step in self.program)

    @property
    def uses_place(self) -> bool:
        """Whether it differs from place to place."""
        return any(isinstance(step, np.ndarray) and step.ndim > 1 for step in self.program)

    @property
    def may_jump(self) -> bool:
        """Whether it tests or rounds a value that depends on u."""
        return any(isinstance(step, Operation) and step.name.split()[0] in JUMPS for step in self.program)

    def spread(self, shape: tuple[int, ...]) -> "Law":
        """Write its arrays out in this shape. NumPy is several times slower if it must repeat a short last axis."""
        return Law(tuple(np.full(shape, each) if _is_array(each) else each for each in self.program))

    def __call__(self, u: FloatArray) -> FloatArray:
        """Evaluate the law. The result has the shape of u, and must not be written to."""
        stack: list[Any] = []
        is_spare: list[bool] = []  # whether a value on the stack is an intermediate result that may be overwritten
        for step in self.program:
            if not isinstance(step, Operation):
                stack.append(u if isinstance(step, str) else step)
                is_spare.append(False)
                continue
            operands, spare = stack[-step.operands :], is_spare[-step.operands :]
            if isinstance(step.function, np.ufunc) and True in spare:
                result = step.function(*operands, out=operands[spare.index(True)])
            else:
                result = step.function(*operands)
            stack[-step.operands :], is_spare[-step.operands :] = [result], [np.shape(result) == u.shape]
        return stack[0] if np.shape(stack[0]) == u.shape else np.full(u.shape, stack[0])

    def products(self) -> "list[tuple[Any, Law]] | None":
        """Write the law as a sum of products of a constant and a law that is the same in all places, if it is one."""
        wholes: list[Law] = []
        sums: list[list[tuple[Any, Law]] | None] = []
        for step in self.program:
            count = step.operands if isinstance(step, Operation) else 0
            first = len(wholes) - count
            whole = Law((*(part for each in wholes[first:] for part in each.program), step))
            if not whole.uses_place:
                found: list[tuple[Any, Law]] | None = [(1.0, whole)]
            else:
                found = _expanded(step.name, sums[first:]) if count else [(step, Law((1.0,)))]
            wholes[first:], sums[first:] = [whole], [found]
        return sums[0]

    def polynomial(self, reference: float) -> list[Any] | None:
        """Give the law's coefficients of the powers of u - reference, if it is a polynomial of low degree."""
        stack: list[list[Any]] = []
        for step in self.program:
            if not isinstance(step, Operation):
                stack.append([reference, 1.0] if isinstance(step, str) else [step])
            elif (found := _combined(step.name, stack[-step.operands :])) is None or len(found) > MOST_DEGREE + 1:
                return None
            else:
                stack[-step.operands :] = [found]
        return stack[0]


def _combined(name: str, operands: list[list[Any]]) -> list[Any] | None:
    """Apply an operation to polynomials. The result is None unless it is a polynomial again."""
    first, last = operands[0], operands[-1]
    if name in ("Add", "UAdd", "Sub", "USub"):
        sign = -1.0 if name.endswith("Sub") else 1.0
        return [a + sign * b for a, b in zip_longest(first * (len(operands) - 1), last, fillvalue=0.0)]
    if name == "Mult":
        return _product(first, last)
    if name == "Div" and len(last) == 1:
        return [each / last[0] for each in first]
    if name in ("Pow", "pow") and len(last) == 1 and np.ndim(last[0]) == 0 and last[0] in range(1, MOST_DEGREE + 1):
        return reduce(_product, [first] * int(last[0]))
    return None


def _product(first: list[Any], second: list[Any]) -> list[Any]:
    powers = range(len(first) + len(second) - 1)
    return [sum(a * second[n - i] for i, a in enumerate(first) if 0 <= n - i < len(second)) for n in powers]


def _is_array(step: Any) -> bool:
    return isinstance(step, np.ndarray) and step.ndim > 0


def _applied(step: Operation, operands: list[Law]) -> Law:
    """Apply an operation to laws, and work the result out at once if it does not depend on u."""
    if any(each.uses_solution for each in operands):
        return Law((*(part for each in operands for part in each.program), step))
    return Law((step.function(*(each.program[0] for each in operands)),))


def _expanded(name: str, operands: list[Any]) -> list[tuple[Any, Law]] | None:
    """Apply an operation to sums of products. The result is None unless it is such a sum again, and a short one."""
    if any(each is None for each in operands):
        return None
    first, last = operands[0], operands[-1]
    if name in ("Add", "UAdd", "Sub", "USub"):
        sign = -1.0 if name.endswith("Sub") else 1.0
        found = first * (len(operands) - 1) + [(sign * factor, law) for factor, law in last]
    elif name == "Mult" or (name == "Div" and len(last) == 1):
        step = operation(name, 2)
        found = [(step.function(a, b), _applied(step, [f, g])) for a, f in first for b, g in last]
    else:
        return None
    return found if len(found) <= MOST_PRODUCTS else None
