"""This module tells how the time steps meet the series in a formula.

The many corners of a table are no sharp changes: Crank-Nicolson integrates data that are linear within the steps
exactly. So the rows themselves are examined, for jumps and for detail that lies between the levels.
"""

import numpy as np

from lrns.arrays import FloatArray, Mask
from lrns.assembly.sharp_changes import Changes
from lrns.problem.algebra import applied, fold
from lrns.problem.expressions import Expression
from lrns.problem.operations import COMPARISONS, SERIES, Operation
from lrns.problem.series import Curve

JUMP = 0.1  # the least share of its range by which a series moves in a step that counts as a jump,
ISOLATED = 6  # and how many times less it must move in the steps on both sides, and in the average step
BEND, SLOPE = 0.25, 0.01  # the shares of a step's sag and of its rise by which rows may leave a smooth curve
SAME_TIME = 1e-6  # of a step

_BREAKS = {*COMPARISONS, "Not", "And", "Or", "Mod", "mod", "sign", "floor", "ceil"}


def curves_in(expression: Expression) -> list[Curve]:
    """List the series that a formula uses."""
    steps = (step.function for step in expression.program if isinstance(step, Operation))
    return list(dict.fromkeys(function for function in steps if isinstance(function, Curve)))


def parts_beside_series(expression: Expression) -> list[Expression]:
    """List the parts of a formula that may change sharply although its series do not.

    They are its largest parts in t without a series, and the tests of a series, such as ``outdoor < 15``.
    """
    parts: list[Expression] = []

    def node(step: Operation, operands: list[Expression]) -> Expression:
        whole = applied(step, operands)
        if step.name != SERIES and curves_in(whole):
            parts.extend(each for each in operands if "t" in each.variables and not curves_in(each))
            parts.extend([whole] if step.name.split()[0] in _BREAKS else [])
        return whole

    fold(expression, lambda leaf: leaf, node)
    return [part for part in dict.fromkeys(parts) if len(part.program) > 1]


def changes_of_series(curve: Curve, times: FloatArray) -> Changes:
    """Find the steps between these times in which a series jumps, and those in which it is finer than the steps."""
    low, high = curve.bounds(times[:-1], times[1:])
    moves = np.pad(high - low, 2)
    earlier, before, own, after, later = (moves[shift : len(moves) - 4 + shift] for shift in range(5))
    # A jump fills one step, or two if it lies across a level or is a pulse.
    around = np.minimum.reduce([np.maximum(before, after), np.maximum(before, later), np.maximum(earlier, after)])
    jumps = (own > JUMP * (high.max() - low.min())) & (own > ISOLATED * np.maximum(around, own.mean()))
    return Changes(np.flatnonzero(jumps), corners=curve.table[0], detailed=np.flatnonzero(_has_detail(curve, times)))


def _has_detail(curve: Curve, times: FloatArray) -> Mask:
    """Mark the steps with rows that are closer together than the levels, and off the smooth curve through those."""
    rows, values = curve.table
    levels, lengths = curve(times), np.diff(times)
    steps = np.clip(np.searchsorted(times, rows) - 1, 0, len(lengths) - 1)
    share = (rows - times[steps]) / lengths[steps]
    spacing = np.minimum(np.diff(rows, prepend=-np.inf), np.diff(rows, append=np.inf))
    is_inside = (np.abs(share - 0.5) < 0.5 - SAME_TIME) & (spacing < (1 - SAME_TIME) * lengths[steps])
    rises, sags = np.diff(levels), np.zeros(len(lengths))
    if len(lengths) > 1:
        curvatures = np.pad(2 * np.diff(rises / lengths) / (lengths[:-1] + lengths[1:]), 1, mode="edge")
        sags = (curvatures[:-1] + curvatures[1:]) / 16 * lengths**2
    smooth = levels[steps] + share * rises[steps] - 4 * share * (1 - share) * sags[steps]
    allowed = BEND * np.abs(sags) + SLOPE * np.abs(rises) + 1e-12 * np.abs(values).max()
    return np.bincount(steps[is_inside & (np.abs(values - smooth) > allowed[steps])], minlength=len(lengths)) > 0
