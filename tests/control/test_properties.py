"""What must hold for any data: the risk measures' bounds, optimality within bounds, and flat memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import small

from lrns.control import objective, optimise
from lrns.control.risk import assess
from lrns.problem.control import Risk

quick = settings(max_examples=20, deadline=None, derandomize=True, database=None)


@quick
@given(st.lists(st.floats(0, 100), min_size=10, max_size=10), st.integers(1, 9), st.floats(-6, 0))
def test_smoothed_cvar_lies_just_above_the_mean_of_the_worst(costs, worst, exponent):
    """A softplus of width s exceeds (.)_+ by at most s log 2."""
    tail, smoothing = worst / 10, 10.0**exponent
    found = assess(Risk(measure="cvar", level=1 - tail, smoothing=smoothing), np.array(costs))
    assert -1e-9 <= found.shares.mean() - np.sort(costs)[-worst:].mean() <= smoothing * np.log(2) / tail + 1e-9
    assert found.slopes.sum() == pytest.approx(1) and found.slopes.min() >= 0


@quick
@given(st.floats(-20, 5), st.floats(0, 30), st.floats(-6, -1), st.sampled_from([1, 2]))
def test_newton_meets_the_optimality_conditions_within_any_bounds(lower, width, exponent, order):
    control = {"target": "x", "beta": 10.0**exponent, "lower": lower, "upper": lower + width, "tolerance": 1e-7}
    problem = small(element__order=order, sampling__samples=4, time__steps=3, control=control)
    result, model = optimise(problem, threads=1, verify=False), objective(problem, threads=1)
    x, first = model.from_control(result.control), np.abs(model.gradient(model.x0)).max()
    gradient, above, below = model.gradient(x), x > lower + 1e-11, x < lower + width - 1e-11
    assert result.summary["converged"] and lower <= result.control.min() and result.control.max() <= lower + width
    assert (gradient[above] <= 1e-5 * first).all() and (gradient[below] >= -1e-5 * first).all()


@pytest.mark.parametrize("risk", ["expectation", "cvar"])
def test_memory_does_not_hold_the_draws_trajectories(risk):
    def peak(samples):
        control = {"target": "x", "beta": 1e-2, "risk": {"measure": risk}, "max_iterations": 1, "fresh_draws": 2}
        problem = small(time__steps=40, sampling__samples=samples, control=control)
        tracemalloc.start()
        size = optimise(problem, threads=1).control.nbytes
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found, size

    peak(4)  # loads the kernels
    (few, trajectory), (many, _) = peak(64), peak(640)
    assert many - few < 0.1 * (640 - 64) * trajectory
