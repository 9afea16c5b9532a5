"""Nonlinear problems with known answers: published values, closed forms and rates of convergence."""

import numpy as np
import pytest
from assembly.runs import run
from scipy.constants import Stefan_Boltzmann
from scipy.optimize import brentq
from scipy.special import erf

import lrns

ROD = {"box": [[0, 1]], "cells": [16]}
GREY = 0.98 * 5.67e-8 / Stefan_Boltzmann  # the benchmark rounds the constant
T2 = {
    "mesh": {"box": [[0, 0.1]], "cells": [4]},
    "boundary": [
        {"where": "left", "dirichlet": 1000},
        {"where": "right", "radiation": {"emissivity": GREY, "ambient": 300}},
    ],
    "probes": [[0.1]],
    "solver": {"method": "direct"},
}


def ends(left, right):
    return [{"where": "left", "dirichlet": left}, {"where": "right", "dirichlet": right}]


def test_nafems_t2():
    found = run(**T2, coefficient={"mean": 55.6}, output={"fluxes": ["left", "right"]}).quantities.mean[0]
    flux = 55.6 * (1000 - 927.007606) / 0.1
    assert found[0] == pytest.approx(927.007606, abs=1e-6) and found[1:] == pytest.approx([flux, -flux], rel=1e-7)


@pytest.mark.parametrize("coefficient", ["modes", "parameter"])
def test_nafems_t2_with_an_uncertain_conductivity(coefficient):
    keys = {"coefficient": {"mean": 55.6, "sigma": 0.2 * 55.6, "modes": [1], "distribution": "uniform"}}
    if coefficient == "parameter":
        law = {"distribution": "uniform", "low": -1, "high": 1}
        keys = {"coefficient": {"value": "55.6 * (1 + 0.2 * a)"}, "parameters": {"a": law}}
    places, weights = np.polynomial.legendre.leggauss(8)
    tips = lrns.evaluate(lrns.Problem(**T2, **keys), places[:, None], threads=1).to_numpy()[:, 0]
    mean = weights @ tips / 2
    assert [mean, np.sqrt(weights @ (tips - mean) ** 2 / 2)] == pytest.approx([926.422506, 6.511919], abs=1e-6)


def test_a_conductivity_that_is_linear_in_the_temperature():
    keys = {"probes": [[0.5]], "output": {"fluxes": ["right"]}}
    result = run(mesh=ROD, coefficient={"value": "3 * (1 + 0.01 * u)"}, boundary=ends(0, 100), **keys)
    assert result.quantities.mean[0] == pytest.approx([58.113883, 450], abs=1e-6)


@pytest.mark.parametrize("rate", [4.6, -4.6])
@pytest.mark.parametrize("right", ["dirichlet", "flux"])
def test_a_conductivity_that_varies_a_hundredfold(rate, right):
    flux = np.expm1(rate) / rate
    boundary = [{"where": "left", "dirichlet": 0}, {"where": "right", right: flux if right == "flux" else 1}]
    keys = {"mesh": {"box": [[0, 1]], "cells": [200]}, "element": {"order": 2}, "boundary": boundary}
    result = run(coefficient={"value": f"exp({rate} * u)"}, **keys)
    assert result.mean[0] == pytest.approx(np.log1p(rate * flux * result.points[:, 0]) / rate, abs=1e-3)


@pytest.mark.parametrize("ambient", [0, 3, 2000])
def test_radiation_alone_fixes_a_steady_solution(ambient):
    face = {"where": "right", "radiation": {"emissivity": 0.5, "ambient": ambient}}
    result = run(mesh=ROD, coefficient={"mean": 400}, source=1e5, boundary=[face])
    surface = (ambient**4 + 1e5 / (0.5 * Stefan_Boltzmann)) ** 0.25
    assert result.mean[0] == pytest.approx(surface + 1e5 / 800 * (1 - result.points[:, 0] ** 2), rel=1e-10)


def test_freezing_follows_neumanns_solution():
    """The melt starts at 0.5 and freezes around 0 in a narrow band, with a latent heat of 2."""

    def mismatch(s):
        return np.exp(-s * s) * (1 / erf(s) - 0.5 / (1 - erf(s))) - 2 * np.sqrt(np.pi) * s

    result = run(
        mesh={"box": [[0, 0.8]], "cells": [48]},
        capacity="1 + 50 * (-0.02 < u < 0.02)",
        time={"end": 0.05, "steps": 30},
        initial=0.5,
        boundary=[{"where": "left", "dirichlet": -1}],
        probes=[[0.1]],
    )
    exact = erf(0.05 / np.sqrt(0.05)) / erf(brentq(mismatch, 0.01, 2)) - 1
    assert result.quantities.mean[-1, 0] == pytest.approx(exact, abs=0.01)


def test_a_conductivity_that_jumps():
    """Half of the range has k = 1 and half k = 4, so the flux is 2.5 and u is 0.5 at x = 0.2."""
    keys = {"mesh": {"box": [[0, 1]], "cells": [256]}, "probes": [[0.5]], "output": {"fluxes": ["right"]}}
    result = run(coefficient={"value": "where(u < 0.5, 1, 4)"}, boundary=ends(0, 1), **keys)
    assert result.quantities.mean[0] == pytest.approx([0.6875, 2.5], rel=2e-3)


def manufactured(cells, order, steps, shape):
    """Solve for u = 1 + f(x) g(t) with k = 1 + u^2, c = 2 + u and radiation, and return the largest error at t = 1."""
    f, slope, bend = {"wave": ("sin(2*x)", "2*cos(2*x)", "-4*sin(2*x)"), "line": ("x", "1", "0")}[shape]
    g, rate = ("sin(2*t)", "2*cos(2*t)") if steps else ("1", "0")
    u, scale = f"(1 + {f} * {g})", Stefan_Boltzmann**-0.25  # in this unit the constant is 1
    source = f"(2 + {u}) * {f} * {rate} - (1 + {u}^2) * ({bend}) * {g} - 2 * {u} * ({slope} * {g})^2"
    face = {"emissivity": 1, "ambient": f"{scale} * ({u}^4 + (1 + {u}^2) * {slope} * {g}) ^ 0.25"}
    in_time = {"time": {"end": 1, "steps": steps}, "capacity": f"(2 + u / {scale}) / {scale}", "initial": scale}
    result = run(
        mesh={"box": [[0, 1]], "cells": [cells]},
        element={"order": order},
        coefficient={"value": f"(1 + (u / {scale})^2) / {scale}"},
        source=source,
        boundary=[{"where": "left", "dirichlet": scale}, {"where": "right", "radiation": face}],
        **(in_time if steps else {}),
    )
    x = result.points[:, 0]
    exact = 1 + (np.sin(2 * x) if shape == "wave" else x) * (np.sin(2) if steps else 1)
    return np.abs(result.mean[-1] / scale - exact).max()


@pytest.mark.parametrize(("order", "rate", "error"), [(1, 2, 2e-3), (2, 3, 1e-5)])
def test_rate_in_space(order, rate, error):
    coarse, fine = (manufactured(cells, order, 0, "wave") for cells in (16, 32))
    assert np.log2(coarse / fine) > rate - 0.15 and fine < error


def test_rate_in_time():
    coarse, fine = (manufactured(4, 2, steps, "line") for steps in (32, 64))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15) and fine < 1e-4
