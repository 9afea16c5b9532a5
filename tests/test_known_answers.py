"""The exact solutions behind the known answers agree with published values and with each other."""

import numpy as np
import pytest

from benchmarks.known_answers import rough_fields
from benchmarks.known_answers.case import lognormal
from benchmarks.known_answers.conduction import FIXED, Box, End, Layer, response, slab


def test_the_slab_gives_nafems_t3():
    bar, frequency = ([Layer(0.1, 35, 440.5 * 7200)], End(FIXED), End(FIXED, 100), [0.08]), np.pi / 40
    outputs = response(lambda s: slab(*bar, s), np.array([32.0]), lambda s: frequency / (s**2 + frequency**2))
    assert outputs[0, 0] == pytest.approx(36.603116, abs=1e-6)


def test_a_heated_box_settles_to_the_torsion_of_a_square():
    quarter = Box([0.5, 0.5], [FIXED, FIXED], 1, 1, [[0, 0]])
    assert quarter.heating(np.array([2.5]))[0] == pytest.approx([0.0736713533, 0.0351442537, -1 / 8], abs=1e-9)


def test_a_rod_with_a_very_long_correlation_is_uniform():
    mean, deviation = rough_fields.rod_with_fixed_ends(lambda g: 1 / lognormal(0.3)(g), 1e9, [0.4])
    assert mean == pytest.approx([0.4, 1], abs=1e-7)
    assert deviation == pytest.approx([0, 0.3], abs=1e-5)


def test_the_lognormal_rod_has_its_closed_form():
    statistics = rough_fields.weighted_integral(lambda g: 1 / lognormal(1)(g), 0.1, np.ones_like)
    assert statistics == pytest.approx((2, 0.7790), abs=1e-4)
