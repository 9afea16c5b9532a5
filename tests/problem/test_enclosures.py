"""Bounds of formulas hold at every sample, and close in on the values as the box shrinks."""

import numpy as np
import pytest

from lrns.problem.enclosures import enclose, likely_peak
from lrns.problem.expressions import parse
from lrns.problem.operations import FUNCTIONS

CALLS = [f"{name}({', '.join(['x', 'y', 'x - y'][: count or 3])})" for name, (_, count) in FUNCTIONS.items()]
OPERATORS = [f"x {operator} y" for operator in ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")]
OTHERS = ["-x^2", "x^3", "x^-2", "x^0.5", "2^x", "x % 0.7", "x % -0.7", "not x > y", "0 < x < y", "where(x > y, x, 9)"]


@pytest.mark.parametrize("text", CALLS + OPERATORS + OTHERS)
def test_bounds_hold_and_are_tight(text):
    generator, expression = np.random.default_rng(0), parse(text)
    for width in (3, 0.3, 1e-7):
        low = generator.uniform(-3, 3, (2, 200))
        x, y = low[:, None] + width * generator.random((2, 50, 200))
        least, most = enclose(expression, {"x": (low[0], low[0] + width), "y": (low[1], low[1] + width)})
        with np.errstate(all="ignore"):
            values = expression({"x": x, "y": y})
        assert not ((values < least - 1e-12) | (values > most + 1e-12)).any()
    if text != "mod(x, y)":  # a modulus that varies gets only the widest bounds
        defined = np.isfinite(values[0])
        assert np.median(most[defined] - least[defined]) < 1e-5


def test_the_parts_in_time():
    parts = parse("x * (t > 5) + sin(2 * t) * y + t").parts_in_time()
    assert [part({"t": 6.0}) for part in parts] == [1, np.sin(12)]


def test_a_peak_is_found():
    peak = likely_peak(parse("exp(-1e6 * ((x - 0.3)^2 + (t - 0.8)^2))"), {"x": (0, 1), "t": (0, 1)}, 0.0)
    assert peak == pytest.approx({"x": 0.3, "t": 0.8}, abs=1e-4)
