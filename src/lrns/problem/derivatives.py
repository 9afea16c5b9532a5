"""This module differentiates a formula with respect to one of its variables, by the chain rule.

A jump, as in a comparison or ``floor``, adds nothing to the derivative.
"""

from typing import Any

from lrns.problem.algebra import ONE, ZERO, applied, apply, expression_of, fold, replaced, scalar_of, text_of
from lrns.problem.expressions import Expression, parse
from lrns.problem.operations import Operation

# The partial derivatives of each operation with respect to its operands a and b.
_PARTIALS = {
    "Add": ("1", "1"),
    "Sub": ("1", "-1"),
    "Mult": ("b", "a"),
    "Div": ("1 / b", "-a / b^2"),
    "Pow pow": ("b * a^(b - 1)", "a^b * log(a)"),
    "Mod mod": ("1", "-floor(a / b)"),
    "atan2 arctan2": ("b / (a^2 + b^2)", "-a / (a^2 + b^2)"),
    "hypot": ("a / hypot(a, b)", "b / hypot(a, b)"),
    "UAdd": ("1",),
    "USub": ("-1",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 / cos(a)^2",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - tanh(a)^2",),
    "arcsin asin": ("1 / sqrt(1 - a^2)",),
    "arccos acos": ("-1 / sqrt(1 - a^2)",),
    "arctan atan": ("1 / (1 + a^2)",),
    "arcsinh asinh": ("1 / sqrt(a^2 + 1)",),
    "arccosh acosh": ("1 / sqrt(a^2 - 1)",),
    "arctanh atanh": ("1 / (1 - a^2)",),
    "exp": ("exp(a)",),
    "log ln": ("1 / a",),
    "log2": ("1 / (a * log(2))",),
    "log10": ("1 / (a * log(10))",),
    "sqrt": ("0.5 / sqrt(a)",),
    "abs": ("sign(a)",),
    "erf": ("2 / sqrt(pi) * exp(-a^2)",),
    "erfc": ("-2 / sqrt(pi) * exp(-a^2)",),
}
_BY_NAME = {name: partials for names, partials in _PARTIALS.items() for name in names.split()}

Dual = tuple[Expression, Expression]  # a formula and its derivative


def derivative(value: Any, name: str) -> Any:
    """Differentiate a scalar with respect to u or a random input. The result is a number or a formula."""
    variable = Expression((name,))
    _, slope = fold(expression_of(value), lambda leaf: (leaf, ONE if leaf == variable else ZERO), _chain_rule)
    return scalar_of(slope, f"the derivative of {text_of(value)} with respect to {name}")


def _chain_rule(step: Operation, operands: list[Dual]) -> Dual:
    values, slopes = [value for value, _ in operands], [slope for _, slope in operands]
    whole, result = applied(step, values), ZERO
    if step.name == "where":
        return whole, apply("where", values[0], *slopes[1:])
    if step.name in ("min", "max"):
        result = slopes[-1]
        for value, slope in reversed(operands[:-1]):
            result = apply("where", apply("Eq", value, whole), slope, result)
        return whole, result
    for partial, slope in zip(_BY_NAME.get(step.name, ()), slopes, strict=False):
        outer = replaced(parse(partial), dict(zip("ab", values, strict=False)))
        term = apply("Mult", outer, slope)
        if step.name in ("sqrt", "Pow", "pow") and any(getattr(p, "name", "") == "where" for p in slope.program):
            term = apply("where", slope, term, 0.0)  # sqrt(max(u, 0)) is flat below 0, not infinity times 0
        result = apply("Add", result, term)
    return whole, result
