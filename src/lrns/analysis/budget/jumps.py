"""This module finds jumps in a problem's materials that pass through cells, and moves them.

A mesh acts as if such a jump lay on a nearby line of nodes. If the jump is parallel to the lines, that line can stay
the same over several refinements, which then agree with each other and are all wrong. So the effect of the jump's place
is measured by itself, by moving the jump one cell. A jump is a comparison in an expression, such as the x < 0.3 in
where(x < 0.3, 1, 5).
"""

import ast
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly import Space
from lrns.errors import InputError
from lrns.problem.expressions import AXES, evaluate
from lrns.problem.models import Problem
from lrns.problem.provenance import entries
from lrns.problem.syntax import syntax_tree

MATERIALS = ("parameters", "fields", "coefficient", "capacity", "reaction", "regions", "boundaries")
SURFACES = (".resistance", ".robin.h", ".emissivity")  # the ends of the keys of contacts and boundaries that count
INSET = 1e-3  # of a cell's size: a jump that is nearer to its side lies on it


def cutting_tests(problem: Problem, space: Space) -> set[str]:
    """Find the comparisons in the materials' expressions that are true in a part of some cell and false in the rest."""
    tests = {ast.unparse(node): node for _, tree in _expressions(problem) for node in _comparisons(tree)}
    if not tests:
        return set()
    corners = space.points[space.cells[:, : space.numbering.shape.corners]]
    centres = corners.mean(axis=1, keepdims=True)
    places = np.concatenate([centres, corners + INSET * (centres - corners)], axis=1).transpose(2, 0, 1)
    given = {name: value for name, value in problem.parameters.items() if isinstance(value, float | str)}
    constants = {name: syntax_tree(str(value)) for name, value in given.items()}
    found = set()
    for text, node in tests.items():
        try:
            values = evaluate(ast.unparse(_substituted(node, constants)), places, key="")
        except InputError:  # it depends on more than the place
            continue
        if np.ptp(values[:, 0]) and np.ptp(values, axis=1).any():
            found.add(text)
    return found


def moved_jumps(problem: Problem, tests: set[str], shift: FloatArray, alternately: bool) -> dict[str, Any]:
    """List the changes to a problem, by dotted key, that move the jumps of these comparisons by a vector.

    If they move ``alternately`` with and against it, in the order of their places, a thin layer widens or vanishes.
    """
    places = sorted({_place(node) for _, tree in _expressions(problem) for node in _cutting(tree, tests)})
    changes = {}
    for key, tree in _expressions(problem):
        for node in _cutting(tree, tests):
            sign = (-1) ** (alternately * places.index(_place(node)))
            axes = {
                name: ast.BinOp(ast.Name(name), ast.Sub(), ast.Constant(sign * float(by)))
                for name, by in zip(AXES, shift, strict=False)
            }
            node.left, node.comparators = _substituted(node.left, axes), [_substituted(node.comparators[0], axes)]
            changes[key] = ast.unparse(tree)
    return changes


def _cutting(tree: ast.expr, tests: set[str]) -> list[ast.Compare]:
    return [node for node in _comparisons(tree) if ast.unparse(node) in tests]


def _place(node: ast.Compare) -> tuple[str, ...]:
    """What two comparisons share if they meet at one jump, as x < 1 and x >= 1 do: their sides, with names first."""
    return tuple(sorted((ast.unparse(side) for side in (node.left, *node.comparators)), reverse=True))


def _expressions(problem: Problem) -> Iterator[tuple[str, ast.expr]]:
    for section in (*MATERIALS, "contacts", "boundary"):
        for key, value in entries(getattr(problem, section), section):
            is_material = section in MATERIALS or key.endswith(SURFACES)
            if is_material and isinstance(value, str) and any(sign in value for sign in "<>\u2264\u2265"):
                yield key, _Unchained().visit(syntax_tree(value))


class _Unchained(ast.NodeTransformer):
    """Writes a < b < c as a < b and b < c, so that each comparison is one jump."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self.visit(side) for side in (node.left, *node.comparators)]
        pairs = zip(sides, node.ops, sides[1:], strict=False)
        tests: list[ast.expr] = [ast.Compare(deepcopy(left), [operator], [right]) for left, operator, right in pairs]
        return tests[0] if len(tests) == 1 else ast.BoolOp(ast.And(), tests)


def _comparisons(tree: ast.expr) -> list[ast.Compare]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]


def _substituted(tree: ast.expr, names: dict[str, Any]) -> ast.expr:
    """Copy a tree, with other trees in place of some names."""

    class Substitution(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> Any:
            if node.id not in names:
                return node
            return _substituted(names[node.id], {name: tree for name, tree in names.items() if name != node.id})

    return Substitution().visit(deepcopy(tree))
