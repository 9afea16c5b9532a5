"""This module splits a formula into terms that can be assembled once for all draws.

Each term is a factor that depends on the random parameters alone, times at most one random field, times a shape that
depends on x, y, z and t alone. What cannot be written so is the remainder, which is assembled for each draw.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from lrns.problem.algebra import ONE, ZERO, applied, apply, expression_of, fold, number_of, scalar_of
from lrns.problem.expressions import PLACE_AND_TIME, SOLUTION, Expression, parse, variables_of
from lrns.problem.operations import Operation

MAX_TERMS = 64
MAX_POWER = 8  # of a sum that is multiplied out
MAX_STEPS = 5_000  # in one shape; multiplying out can make a formula much longer

Powers = frozenset[tuple[Expression, int]]  # a factor, as the formulas that are multiplied in it and their exponents
Kind = tuple[Powers, str | None]  # a term's factor and field
Terms = dict[Kind, Expression]  # the shape of each kind of term

_FIXED: Kind = (frozenset(), None)


class Term(NamedTuple):
    """A term has the value factor * field * shape. Equal factors compare equal, and a deterministic one is ``ONE``."""

    factor: Expression
    field: str | None
    shape: Any  # a number, an expression or a callable


class Separation(NamedTuple):
    """A separated formula is the sum of its terms and its remainder, if it has one."""

    terms: list[Term]
    remainder: Any


def separate(value: Any, nominal: Mapping[str, float], limit: int = MAX_TERMS) -> Separation:
    """Split a scalar into at most ``limit`` terms and a remainder.

    ``nominal`` gives a typical value of each random parameter. Any other name but x, y, z, t and u is a field.

    Example:
        >>> terms, remainder = separate("where(x < 1, 2*k, 3) + k*x + sin(k*x)", {"k": 1.0})
        >>> [sorted(term.factor.variables) for term in terms], sorted(parse(remainder).variables)
        ([[], ['k']], ['k', 'x'])
    """
    if variables_of(value) <= PLACE_AND_TIME:
        return Separation([Term(ONE, None, value)], None)
    splitter = _Splitter(nominal, limit)
    parts = fold(parse(value), splitter.leaf, splitter.node)
    terms = [Term(_factor(powers), field, scalar_of(shape, value)) for (powers, field), shape in parts.terms.items()]
    terms.sort(key=lambda term: (term.factor != ONE, term.field is not None))
    return Separation(terms, None if parts.rest == ZERO else scalar_of(parts.rest, value))


@dataclass(frozen=True)
class _Parts:
    """These are the parts of a formula: ``whole`` equals the sum of the ``terms`` and the ``rest``."""

    whole: Expression
    terms: Terms
    rest: Expression = ZERO

    @property
    def is_one_term(self) -> bool:
        """Whether the formula is a factor times a shape, without a field."""
        return self.rest == ZERO and len(self.terms) == 1 and next(iter(self.terms))[1] is None


class _Splitter:
    """A splitter finds the parts of each operation's result from the parts of its operands."""

    def __init__(self, nominal: Mapping[str, float], limit: int) -> None:
        self.nominal, self.limit = nominal, limit

    def leaf(self, leaf: Expression) -> _Parts:
        if leaf.variables <= PLACE_AND_TIME:
            return _Parts(leaf, _sum([(_FIXED, leaf)]))
        (name,) = leaf.variables
        if name == SOLUTION:
            return _Parts(leaf, {}, leaf)
        return _Parts(leaf, {_kind(leaf) if name in self.nominal else (frozenset(), name): ONE})

    def node(self, step: Operation, operands: list[_Parts]) -> _Parts:
        whole = applied(step, [operand.whole for operand in operands])
        if whole.variables <= PLACE_AND_TIME:
            return _Parts(whole, _sum([(_FIXED, whole)]))
        is_factor = whole.variables <= self.nominal.keys()
        if is_factor and step.name not in ("Mult", "Div", "USub", "UAdd", "Pow", "pow"):
            return _Parts(whole, {_kind(whole): ONE})
        terms, rest = self._split(step.name, operands) or ({}, whole)
        if is_factor and rest != ZERO:
            return _Parts(whole, {_kind(whole): ONE})
        if not terms or len(terms) > self.limit or any(len(shape.program) > MAX_STEPS for shape in terms.values()):
            return _Parts(whole, {}, ZERO if not terms and rest == ZERO else whole)
        return _Parts(whole, terms, rest)

    def _split(self, name: str, operands: list[_Parts]) -> tuple[Terms, Expression] | None:
        first, last = operands[0], operands[-1]
        if name in ("Add", "UAdd"):
            terms = _sum(term for operand in operands for term in operand.terms.items())
            return terms, apply("Add", first.rest, last.rest) if name == "Add" else first.rest
        if name in ("Sub", "USub"):
            negative = _Parts(ZERO, {k: apply("USub", s) for k, s in last.terms.items()}, apply("USub", last.rest))
            return self._split("Add" if name == "Sub" else "UAdd", [*operands[:-1], negative])
        if name == "Mult":
            return self._product(first, last)
        if name == "Div":
            return self._product(first, _power(last, -1)) if last.is_one_term else None
        if name in ("Pow", "pow"):
            return self._whole_power(first, number_of(last.whole))
        if name == "exp":
            return self._exponential(first)
        return self._choice(*operands) if name == "where" else None

    def _product(self, first: _Parts, second: _Parts) -> tuple[Terms, Expression] | None:
        if first.rest != ZERO or second.rest != ZERO:
            first, second = (first, second) if first.rest != ZERO else (second, first)
            if not second.is_one_term:
                return None
        left, right = first.terms, second.terms
        if len(left) > 1 and len(right) > 1:
            left, right = self._centred(left), self._centred(right)
        if any(field for _, field in left) and any(field for _, field in right):
            return None
        products = (
            ((_times(powers, other_powers), field or other_field), apply("Mult", shape, other_shape))
            for (powers, field), shape in left.items()
            for (other_powers, other_field), other_shape in right.items()
        )
        return _sum(products), apply("Mult", first.rest, second.whole)

    def _whole_power(self, base: _Parts, exponent: float | None) -> tuple[Terms, Expression] | None:
        if exponent is None or not exponent.is_integer() or abs(exponent) > MAX_POWER or base.rest != ZERO:
            return None
        if base.is_one_term:
            return _power(base, int(exponent)).terms, ZERO
        if exponent < 1:
            return None
        terms = base.terms
        for _ in range(int(exponent) - 1):
            if (found := self._product(_Parts(ZERO, terms), base)) is None or len(found[0]) > self.limit:
                return None
            terms = found[0]
        return terms, ZERO

    def _exponential(self, exponent: _Parts) -> tuple[Terms, Expression] | None:
        """Write exp(f + s), for a factor f and a shape s, as exp(f) exp(s)."""
        terms = self._centred(exponent.terms)
        fixed = terms.pop(_FIXED, ZERO)
        if exponent.rest != ZERO or any(field or shape.variables for (_, field), shape in terms.items()):
            return None
        random = [apply("Mult", _factor(powers), shape) for (powers, _), shape in terms.items()]
        factor = apply("exp", reduce(lambda a, b: apply("Add", a, b), random, ZERO))
        return {_kind(factor) if terms else _FIXED: apply("exp", fixed)}, ZERO

    def _choice(self, test: _Parts, yes: _Parts, no: _Parts) -> tuple[Terms, Expression] | None:
        rest = apply("where", test.whole, yes.rest, no.rest)
        if test.whole.variables <= PLACE_AND_TIME:
            kinds = yes.terms | no.terms
            return {k: apply("where", test.whole, yes.terms.get(k, ZERO), no.terms.get(k, ZERO)) for k in kinds}, rest
        if not test.whole.variables <= self.nominal.keys():
            return None
        terms = []
        for branch in (yes, no):
            for (powers, field), shape in branch.terms.items():
                factors = (_factor(powers), ZERO) if branch is yes else (ZERO, _factor(powers))
                terms.append(((_kind(apply("where", test.whole, *factors))[0], field), shape))
        return _sum(terms), rest

    def _centred(self, terms: Terms) -> Terms:
        """Move the nominal value of each purely random term to the deterministic one.

        Otherwise (x - x0)^2 would lose all its digits, and exp(x - x0) overflow, where x is a map coordinate.
        """
        if not terms.get(_FIXED, ZERO).variables:
            return dict(terms)
        centred: list[tuple[Kind, Expression]] = []
        for (powers, field), shape in terms.items():
            with np.errstate(all="ignore"):
                centre = float(_factor(powers)(self.nominal))
            if not powers or field or shape.variables or centre == 0 or not np.isfinite(centre):
                centred.append(((powers, field), shape))
            else:
                centred += [
                    (_kind(apply("Sub", _factor(powers), centre)), shape),
                    (_FIXED, apply("Mult", centre, shape)),
                ]
        return _sum(centred)


def _kind(factor: Expression) -> Kind:
    return frozenset([(factor, 1)]), None


def _sum(terms: Iterable[tuple[Kind, Expression]]) -> Terms:
    """Add up the shapes of the terms that are of one kind."""
    shapes: Terms = {}
    for kind, shape in terms:
        shapes[kind] = apply("Add", shapes.get(kind, ZERO), shape)
    return {kind: shape for kind, shape in shapes.items() if shape != ZERO}


def _times(first: Powers, second: Powers) -> Powers:
    exponents = Counter(dict(first))
    exponents.update(dict(second))
    return frozenset((base, exponent) for base, exponent in exponents.items() if exponent)


def _power(base: _Parts, exponent: int) -> _Parts:
    """Raise a single term to a whole power."""
    (((powers, _), shape),) = base.terms.items()
    raised = frozenset((factor, own * exponent) for factor, own in powers if exponent)
    return _Parts(apply("Pow", base.whole, exponent), {(raised, None): apply("Pow", shape, exponent)})


def _factor(powers: Powers) -> Expression:
    """Multiply the powers, in an order that is the same in every process."""
    ordered = sorted(powers, key=lambda power: [str(getattr(step, "name", step)) for step in power[0].program])
    return reduce(lambda a, b: apply("Mult", a, b), (apply("Pow", *power) for power in ordered), expression_of(1.0))
