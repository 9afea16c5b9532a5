"""Nonlinear terms beside axisymmetry, contacts, fields, series and interface fluxes, against closed forms."""

import numpy as np
import pytest
from assembly.runs import run
from scipy.constants import Stefan_Boltzmann
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import lrns

pytestmark = pytest.mark.filterwarnings("ignore::lrns.AccuracyWarning")


def test_a_radiating_pipe_with_a_contact_between_two_laws():
    """With k = a + b u in a ring, a u + b u^2 / 2 falls by the flow times ln(r2 / r1) / (2 pi)."""

    def across(u, flow, a, b, ratio):
        return (np.sqrt((a + b * u) ** 2 - b * flow * np.log(ratio) / np.pi) - a) / b

    def outside(flow):
        return across(across(900, flow, 2, -1e-3, 1.5) - 0.01 * flow / (0.3 * np.pi), flow, 1, 2e-3, 4 / 3)

    flow = brentq(lambda q: 0.4 * np.pi * 0.8 * Stefan_Boltzmann * (outside(q) ** 4 - 300**4) - q, 0, 6000)
    result = run(
        mesh={"box": [[0.1, 0.2], [0, 1]], "cells": [16, 1], "shape": "tensor"},
        element={"order": 2},
        geometry="axisymmetric",
        regions={"lining": "x < 0.15", "shell": "x > 0.15"},
        contacts=[{"between": ["lining", "shell"], "resistance": 0.01}],
        coefficient={"value": {"lining": "2 - u / 1000", "shell": ["1 + u / 500", 3]}},
        boundary=[
            {"where": "left", "dirichlet": 900},
            {"where": "right", "radiation": {"emissivity": 0.8, "ambient": 300}},
        ],
        probes=[[0.2, 0.5]],
        output={"fluxes": ["left", "right", {"between": ["lining", "shell"]}]},
    )
    assert result.quantities.mean[0] == pytest.approx([outside(flow), flow, -flow, flow], rel=1e-6)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_the_totals_of_a_region_add_up_to_its_enthalpy(mass):
    """The right half has c = 1 + u / 100 and radiates. With order 1 the mean square of u has a closed form."""
    result = run(
        mesh={"box": [[0, 1]], "cells": [8]},
        element={"mass": mass},
        regions={"a": "x < 0.5", "b": "x > 0.5"},
        time={"end": 2, "steps": 8},
        coefficient={"value": "1 + u / 200"},
        capacity={"a": 3, "b": "1 + u / 100"},
        initial=300,
        boundary=[
            {"where": "left", "dirichlet": "300 + 200 * t"},
            {"where": "right", "radiation": {"emissivity": 1, "ambient": "200 + 300 * (t > 0.9)"}},
        ],
        output={"fluxes": ["right", {"between": ["a", "b"]}], "totals": ["flux right", "flux a to b"]},
    )
    u = result.mean[-1, np.argsort(result.points[:, 0])][4:]
    squares = (u[1:] ** 2 + u[:-1] ** 2) / 2 - (mass == "consistent") * np.diff(u) ** 2 / 6
    gained = ((u[1:] + u[:-1]) / 2 + squares / 200 - 750).sum() / 8
    assert result.quantities.mean[-1, 2:].sum() == pytest.approx(gained, rel=1e-8)


def test_a_thin_plate_follows_a_series_of_ambient_values_and_a_film_that_changes(tmp_path):
    (tmp_path / "fire.csv").write_text("seconds,kelvin\n0,300\n100,1100\n300,1100\n400,500\n")
    face = {"robin": {"h": "t / 10", "ambient": 300}, "radiation": {"emissivity": 0.7, "ambient": "fire"}}
    result = run(
        mesh={"box": [[0, 0.002]], "cells": [1]},
        series={"fire": {"file": tmp_path / "fire.csv", "time": "seconds", "value": "kelvin"}},
        time={"end": 400, "steps": 100},
        coefficient={"mean": 1e6},
        capacity="3e6 + 2e3 * u",
        initial=300,
        boundary=[{"where": "right"} | face],
    )

    def rate(t, u):
        fire = np.interp(t, [0, 100, 300, 400], [300, 1100, 1100, 500])
        return (0.7 * Stefan_Boltzmann * (fire**4 - u**4) + t / 10 * (300 - u)) / (6e3 + 4 * u)

    exact = solve_ivp(rate, (0, 400), [300.0], t_eval=result.times, rtol=1e-8).y[0]
    assert result.mean[:, 0] == pytest.approx(exact, abs=1e-3 * np.ptp(exact))


def test_a_field_times_a_law_is_the_linear_problem_in_kirchhoffs_variable():
    """With k = exp(g) (1 + u), u + u^2 / 2 solves the linear problem with k = exp(g), so the fluxes are the same."""
    keys = {"mesh": {"box": [[0, 1]], "cells": [64]}, "element": {"order": 2}, "output": {"fluxes": ["right"]}}
    keys["fields"] = {"g": {"mean": 0, "sd": 1, "covariance": {"kernel": "gaussian", "length": 0.3}, "terms": 4}}
    keys["solver"], draws = {"method": "direct"}, np.random.default_rng(0).normal(size=(5, 4))

    def fluxes(value, right):
        ends = [{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": right}]
        return lrns.evaluate(lrns.Problem(coefficient={"value": value}, boundary=ends, **keys), draws).to_numpy()

    assert fluxes("exp(g) * (1 + u)", 2) == pytest.approx(fluxes("exp(g)", 4), rel=1e-5)


def test_a_total_counts_the_heat_of_a_sudden_start():
    """With c = 1 + 2 u, a rod that goes from 0 to 1 takes in 2."""
    keys = {"boundary": [{"where": "left", "dirichlet": 1}], "output": {"fluxes": ["left"], "totals": ["flux left"]}}
    time = {"end": 100, "steps": 10, "scheme": "backward-euler"}
    result = run(mesh={"box": [[0, 1]], "cells": [10]}, capacity="1 + 2 * u", time=time, **keys)
    assert result.quantities.mean[-1, 1] == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_units_and_a_large_datum_change_nothing(seed):
    def solved(length, time, size, datum):
        v = f"((u - {datum}) / {size})"
        keys = {"mesh": {"box": [[0, length], [0, length]], "cells": [3, 3]}, "time": {"end": time, "steps": 4}}
        keys["coefficient"] = {"value": f"{length**2} * (1 + 99 * (x > {length / 3 * 2})) * exp(2 * {v})"}
        keys |= {"capacity": f"{time} * (1 + 5 * {v}^2)", "initial": datum}
        return (run(boundary=[{"where": "left", "dirichlet": datum + size}], **keys).mean - datum) / size

    length, time, size = (10.0 ** np.random.default_rng(seed).uniform(-9, 9, 3)).tolist()
    assert solved(length, time, size, 1e5 * size) == pytest.approx(solved(1, 1, 1, 0), abs=1e-8)
