"""Gradients and Hessian products by Taylor remainders, for every solver, risk measure and control type."""

import numpy as np
import pytest
from oracle import small

from lrns.control import objective

SOLVERS = {
    "direct": {"method": "direct"},
    "series": {"method": "lrns", "order": 3},
    "truncated": {"method": "lrns", "order": 3, "tau": 0.3},
    "iterated": {"method": "lrns", "tolerance": 1e-12},
    "reduced": {"method": "reduced"},
}
RISKS = {
    "expectation": {},
    "mean-variance": {"measure": "mean-variance", "weight": 500},
    "cvar": {"measure": "cvar", "level": 0.7, "smoothing": 1e-3},
}
KINDS = {
    "everywhere": {},
    "region": {"region": {"where": "x > 0.5"}, "tracking_region": {"where": "y < 0.6"}, "final_weight": 0.3},
    "actuators": {"actuators": ["x", "exp(-y)"], "tracking_weight": 0, "final_weight": 1},
}


def check_taylor(problem):
    model, rng = objective(problem, threads=1), np.random.default_rng(0)
    x, direction = rng.normal(size=(2, len(model.x0)))
    value, gradient, product = model.value(x), model.gradient(x), model.hessian_product(x, direction)
    remainders = [abs(model.value(x + h * direction) - value - h * gradient @ direction) for h in (4e-3, 2e-3, 1e-3)]
    np.testing.assert_allclose(-np.diff(np.log2(remainders)), 2, atol=0.05)
    difference = (model.gradient(x + 1e-4 * direction) - model.gradient(x - 1e-4 * direction)) / 2e-4
    np.testing.assert_allclose(product, difference, atol=1e-5 * np.abs(product).max())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("kind", KINDS)
def test_taylor_remainders(solver, risk, kind):
    control = {"target": "x * t", "beta": 1e-4, "risk": RISKS[risk]} | KINDS[kind]
    check_taylor(small(solver=SOLVERS[solver], control=control))


@pytest.mark.parametrize("solver", ["direct", "reduced"])
@pytest.mark.parametrize(
    "changes",
    [
        {"time": None},
        {"boundary": [{"where": "right", "robin": {"h": "1 + 9*t*y", "ambient": 1}}]},
        {"coefficient": {"distribution": "lognormal", "cv": 0.5, "modes": ["x", "cos(3*y)"]}},
    ],
)
def test_other_problems(solver, changes):
    check_taylor(small(solver=SOLVERS[solver], control={"target": "x", "beta": 1e-4}, **changes))
