"""Rates in h and dt on manufactured solutions."""

import numpy as np
import pytest
from assembly.cases import ELEMENTS, GROUNDED, box, model

from lrns.analysis.forward import solve
from lrns.problem.models import Problem


def direct(**keys):
    return solve(Problem(solver={"method": "direct"}, **keys), threads=1)


@pytest.mark.parametrize("condition", ["dirichlet", "flux", "robin"])
@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_rate_in_h(dimension, shape, order, condition):
    """u = exp(mean of the coordinates) and a = 1 + x; the condition under test is at x = 1."""
    u = f"exp(({' + '.join('xyz'[:dimension])}) / {dimension})"
    flux = f"2 * {u} / {dimension}"
    data = {"dirichlet": u, "flux": flux, "robin": {"h": 3, "ambient": f"{u} + {flux} / 3"}}[condition]
    boundary = [{"where": "all", "dirichlet": u}, {"where": "right", condition: data}]
    keys = {"coefficient": {"mean": "1 + x"}, "source": f"-(2 + x) * {u} / {dimension}", "boundary": boundary}
    errors = []
    for cells in (6 // order, 12 // order):
        mesh = box(dimension, cells, shape)
        rule = model(mesh, order).space.interior
        field = direct(mesh=mesh, element={"order": order}, **keys).mean[0]
        errors.append(np.sqrt(np.sum(rule.weights * (rule.interpolate(field) - np.exp(rule.x.mean(axis=0))) ** 2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.2)
    assert errors[1] < {1: 2e-3, 2: 1e-4}[order]


@pytest.mark.parametrize(
    ("scheme", "rate"),
    [({}, 2), ({"scheme": "crank-nicolson"}, 2), ({"damped_start": True}, 2), ({"scheme": "backward-euler"}, 1)],
    ids=str,
)
@pytest.mark.parametrize(
    "right",
    [
        {"dirichlet": "2 * exp(-t)"},
        {"flux": "2 * exp(-t)"},
        {"robin": {"h": "1 + 3*t", "ambient": "2 * exp(-t) * (1 + 1 / (1 + 3*t))"}},
    ],
    ids=["dirichlet", "flux", "robin"],
)
def test_rate_in_dt(right, scheme, rate):
    """u = (1 + x^2) exp(-t) lies in the space, so all the error is that of the steps."""
    boundary = [{"where": "left", "dirichlet": "exp(-t)"}, {"where": "right", **right}]
    keys = {"capacity": 2, "source": "-(4 + 2*x^2) * exp(-t)", "initial": "1 + x^2", "boundary": boundary}
    errors = []
    for steps in (128, 256):
        result = direct(mesh=box(1, 3), element={"order": 2}, time={"end": 1, "steps": steps, **scheme}, **keys)
        errors.append(np.abs(result.mean[-1] - (1 + result.points[:, 0] ** 2) / np.e).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.15)
    assert errors[1] < {1: 1e-2 / 4, 2: 1e-4 / 16}[rate]


@pytest.mark.filterwarnings("ignore:Crank-Nicolson rings")
def test_damped_start_restores_second_order_after_a_jump():
    def error(steps, damped):
        time = {"end": 0.1, "steps": steps, "scheme": "crank-nicolson", "damped_start": damped}
        result = direct(mesh=box(1, 100), element={"order": 2}, time=time, initial=1, boundary=GROUNDED)
        waves = np.pi * np.arange(1, 20, 2)
        return np.abs(result.mean[-1] - np.sin(result.points * waves) @ (4 / waves * np.exp(-0.1 * waves**2))).max()

    assert np.log2(error(16, True) / error(32, True)) == pytest.approx(2, abs=0.15)
    assert error(32, True) < 3e-4 and error(32, False) > 0.1
