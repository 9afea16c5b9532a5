"""This module checks the text of a formula against a whitelist, and translates it to instructions for a stack."""

import ast
import re
import warnings
from itertools import accumulate

import numpy as np

from lrns.errors import InputError
from lrns.problem.operations import COMPARISONS, FUNCTIONS, OPERATORS, Operation, operation
from lrns.problem.text import nearest, quoted

MAX_LENGTH = 20_000
MAX_NESTING = 100

CONSTANTS = {"pi": np.pi, "e": np.e}


_LAMBDA = "\u03bb"  # stands for the usual name of a conductivity, which Python keeps for itself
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


def postfix(text: str) -> tuple[float | str | Operation, ...]:
    """List a formula's numbers, names and operations, with each operation after its operands."""
    if len(text) > MAX_LENGTH:
        raise InputError("", f"the expression has {len(text):,} characters and the limit is {MAX_LENGTH:,}; shorten it")
    try:
        pending, program = [syntax_tree(text)], []
        while pending:
            instruction, operands = _translate(pending.pop())
            program.append(instruction)
            pending.extend(operands)
    except InputError as error:
        raise InputError("", f"cannot read the expression {quoted(text)}: {error.message}") from None
    return tuple(reversed(program))


def syntax_tree(text: str) -> ast.expr:
    """Parse the text of a formula, whose nodes have yet to be checked."""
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
            return ast.parse(re.sub(r"\blambda\b", _LAMBDA, source), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError("", "it chains too many operations; simplify it") from None
    except (SyntaxError, ValueError):
        raise InputError("", "it is not a formula; write every operator and no units, as in 2*sin(pi*x)^2") from None


def _translate(node: ast.expr) -> tuple[float | str | Operation, list[ast.expr]]:
    """Return the instruction for one node of the syntax tree, and the nodes that are its operands."""
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and abs(value) < 1e308:
            return float(value), []  # floats only, so that 9^9^9 overflows at once
        case ast.Name(id=name) if name == "e" or name.lower() == "pi":
            return CONSTANTS[name.lower()], []
        case ast.Name(id=name):
            return name.replace(_LAMBDA, "lambda"), []
        case ast.BinOp(left, op, right) if type(op).__name__ in OPERATORS:
            return operation(type(op).__name__, 2), [left, right]
        case ast.UnaryOp(op, operand) if type(op).__name__ in OPERATORS:
            return operation(type(op).__name__, 1), [operand]
        case ast.BoolOp(op, operands):
            return operation(type(op).__name__, len(operands)), operands
        case ast.Compare(left, ops, others) if all(type(op).__name__ in COMPARISONS for op in ops):
            return operation(" ".join(type(op).__name__ for op in ops), len(others) + 1), [left, *others]
        case ast.Call(ast.Name(id=name), arguments, []):
            return _function(name, len(arguments)), arguments
        case ast.Tuple():
            raise InputError("", "a comma only separates a function's arguments; write decimals with a point")
    raise InputError("", "use only finite numbers, names, + - * / ^, comparisons and function calls")


def _function(name: str, arguments: int) -> Operation:
    if name.lower() not in FUNCTIONS:
        remedy = nearest(name, FUNCTIONS) or f"the functions are {', '.join(sorted(FUNCTIONS))}"
        own = "a name that the problem defines takes no arguments"
        raise InputError("", f"{quoted(name)} is not a function, and {own}; {remedy}".strip())
    count = FUNCTIONS[name.lower()][1]
    if arguments != count and (count is not None or arguments < 2):
        raise InputError("", f"{name} takes {count or '2 or more'} argument{'s' * (count != 1)}, not {arguments}")
    return operation(name.lower(), arguments)
