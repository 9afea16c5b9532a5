"""What nonlinear problems refuse, and what they say of a draw that has no solution."""

import numpy as np
import pytest
from assembly.runs import run

import lrns

pytestmark = pytest.mark.filterwarnings("ignore::lrns.AccuracyWarning")
HEATED = lrns.Problem(
    mesh={"box": [[0, 1]], "cells": [8]},
    parameters={"q": {"distribution": "uniform", "low": 0, "high": 0.7}},
    coefficient={"value": "1 - u"},
    boundary=[{"where": "left", "dirichlet": 0}, {"where": "right", "flux": "q"}],
    probes=[[1]],
    solver={"method": "direct"},
)


def radiating(left=400, law=None, **face):
    return lrns.Problem(
        mesh={"box": [[0, 1]], "cells": [4]},
        boundary=[
            {"where": "left", "dirichlet": left},
            {"where": "right", "radiation": {"emissivity": 0.8, "ambient": 300} | face},
        ],
        sampling={"samples": 16},
        **({"parameters": {"a": law}} if law else {}),
    )


def test_a_draw_whose_conductivity_vanishes_is_named():
    """u - u^2 / 2 = q x has a solution up to q = 1/2."""
    tips = lrns.evaluate(HEATED, [[0.1], [0.499]]).to_numpy()[:, 0]
    assert tips == pytest.approx(1 - np.sqrt(1 - 2 * np.array([0.1, 0.499])))
    with pytest.raises(lrns.ComputationError, match=r"q = 0.6\b.*coefficient.value is not positive once u reaches 1,"):
        lrns.evaluate(HEATED, [[0.1], [0.6], [0.2]])


def test_a_draw_with_no_steady_state_is_named():
    problem = HEATED.with_changes({"coefficient.value": "1 / (1 + 2 * u)^2"})  # it carries no more than 1/2
    with pytest.raises(lrns.ComputationError, match=r"did not converge for the draw with q = 0.65\b"):
        lrns.evaluate(problem.with_changes({"mesh.cells": [64]}), [[0.2], [0.65]])


def test_a_capacity_that_turns_negative_is_named_with_its_time():
    changes = {"coefficient.value": 1, "capacity": "where(u < 0.3, 1, -0.01)", "time": {"end": 1, "steps": 5}}
    with pytest.raises(lrns.ComputationError, match=r"q = 0.69 at t = .*capacity is not positive once u reaches 0.3,"):
        lrns.evaluate(HEATED.with_changes(changes), [[0.1], [0.69]])


def test_an_overshoot_of_the_elements_is_no_error():
    keys = {"mesh": {"box": [[0, 1]], "cells": [10]}, "boundary": [{"where": "left", "dirichlet": 1}]}
    result = run(coefficient={"value": "1 + 99 * u"}, time={"end": 1e-4, "steps": 4}, **keys)
    assert -0.3 < result.mean.min() < -1 / 99


@pytest.mark.parametrize(
    ("problem", "key", "text"),
    [
        (lambda: radiating(left=-20), "boundary[1].radiation", "absolute_zero: -273.15"),
        (lambda: radiating(ambient="x - 11"), "boundary[1].radiation.ambient", "absolute_zero: -273.15"),
        (lambda: radiating(emissivity="1.2 * x"), "boundary[1].radiation.emissivity", "1.2"),
        (
            lambda: radiating(law={"distribution": "uniform", "low": 0.5, "high": 1.3}, emissivity="a"),
            "boundary[1].radiation.emissivity",
            "for the draw with a = 1.",
        ),
        (lambda: radiating().with_changes({"coefficient.value": "1 - u / 100"}), "coefficient.value", "at u = 350"),
        (lambda: HEATED.with_changes({"solver.method": "reduced"}), "solver.method", "linear problem"),
        (lambda: HEATED.with_changes({"solver": {"method": "lrns", "order": 3}}), "solver.order", "linear problem"),
    ],
)
def test_refusals(problem, key, text):
    with pytest.raises(lrns.InputError) as caught:
        run(problem())
    assert caught.value.key == key and text in caught.value.message


def test_celsius_below_zero_is_fine_once_it_is_declared():
    celsius = run(radiating(left=-20, ambient=-60, absolute_zero=-273.15)).mean
    assert celsius + 273.15 == pytest.approx(run(radiating(left=253.15, ambient=213.15)).mean, abs=1e-8)


def test_a_sink_that_takes_a_face_below_absolute_zero():
    with pytest.raises(lrns.ComputationError, match=r"boundary\[1\].radiation acts below absolute zero"):
        run(radiating().with_changes({"source": -1e4}))


def test_control_is_refused():
    with pytest.raises(lrns.InputError, match="adjoints of optimal control need a linear one"):
        lrns.optimise(radiating().with_changes({"control": {"target": 350, "beta": 1e-3}}))
