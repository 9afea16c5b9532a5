"""This module finds when data change sharply in time, by watching them at a few of their points."""

from collections.abc import Callable

import numpy as np

from lrns.arrays import FloatArray
from lrns.assembly.series_steps import changes_of_series, curves_in, parts_beside_series
from lrns.assembly.sharp_changes import DENSE, SAMPLES, Changes, find_changes, signals_of
from lrns.problem.enclosures import enclose
from lrns.problem.expressions import AXES, Expression, depends_on_time, parse
from lrns.problem.models import Scalar

WATCHED = 2**21  # about the most values that are sampled to find sharp changes in time


def changes_in_time(value: Scalar, points: FloatArray, times: FloatArray, special: FloatArray | None = None) -> Changes:
    """Find the sharp changes of data by watching some of the ``points`` (d, n), and all the ``special`` ones."""
    if not depends_on_time(value) or len(times) == 1 or not points.size:
        return Changes()
    special = points[:, :0] if special is None else special
    room = WATCHED // max(SAMPLES * len(times), DENSE)
    if callable(value):
        watched = np.column_stack([special, spread(points, max(256, 2 * room))])
        watched.flags.writeable = False
        return changes_of_function(lambda t: np.broadcast_to(value(watched, t), (1, watched.shape[1])), times)
    expression = parse(str(value))
    if expression.variables == {"t"}:
        return changes_of_formula(expression, points[:, :1], times)
    room = int(np.clip(room // 4, 2, 32))
    watched = np.column_stack([spread(special, room), spread(points, room)])
    parts = [changes_of_formula(part, points[:, :1], times) for part in expression.parts_in_time()]
    return Changes.of_all([changes_of_formula(expression, watched, times), *parts])


def changes_of_function(function: Callable[[float], FloatArray], times: FloatArray) -> Changes:
    """Find the sharp changes of a user's function of time. It has none if it fails between the steps."""
    try:
        with np.errstate(all="ignore"):
            return find_changes(signals_of(function), times)
    except Exception:  # one that also fails at a level is refused there, with the cause
        return Changes()


def changes_of_formula(expression: Expression, points: FloatArray, times: FloatArray) -> Changes:
    """Find the sharp changes of a formula at the points (d, n), and those of the series in it."""
    curves = curves_in(expression)
    parts = parts_beside_series(expression) if curves else [expression]
    found = [_sampled_changes(part, points, times) for part in parts]
    return Changes.of_all([*found, *(changes_of_series(curve, times) for curve in curves)])


def _sampled_changes(expression: Expression, points: FloatArray, times: FloatArray) -> Changes:
    place = dict(zip(AXES, points, strict=False))
    if not expression.variables <= {*place, "t"}:  # refused with its cause when the formula is evaluated
        return Changes()

    def bounds(start: FloatArray, end: FloatArray) -> tuple[FloatArray, FloatArray]:
        return enclose(expression, {name: (x, x) for name, x in place.items()} | {"t": (start[:, None], end[:, None])})

    with np.errstate(all="ignore"):
        return find_changes(lambda t: expression(place | {"t": t[:, None]}), times, bounds)


def spread(points: FloatArray, count: int) -> FloatArray:
    """Choose up to ``count`` of the points (d, n), in a way that follows no pattern of the mesh. The first is kept."""
    total = points.shape[1]
    return points if total <= count else points[:, np.unique((np.arange(count) * 0.6180339887 % 1 * total).astype(int))]
