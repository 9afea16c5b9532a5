"""A change of datum or of units changes no answer, no relative error and no warning."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import assert_close, prepared

import lrns

CASES = Path(__file__).parents[1] / "cases"


def restated(kind, method, datum=0.0, degree=1.0, metre=1.0, second=1.0, watt=1.0):
    """One problem, with u = datum + degree * (its own u), and lengths, times and powers in other units."""
    x, y, t, flux = f"(x / {metre!r})", f"(y / {metre!r})", f"(t / {second!r})", watt * degree / metre
    h = f"{watt / metre!r} * (2 + {y}" + (f" * {t})" if kind == "changing film" else ")")
    boundary = [{"where": "right", "robin": {"h": h, "ambient": datum + 3 * degree}}, {"where": "top", "flux": flux}]
    if kind != "no fixed node":
        boundary.append({"where": "left", "dirichlet": f"{datum!r} + {degree!r} * {y}"})
    keys = {
        "mesh": {"box": [[0, 2 * metre], [0, metre]], "cells": [10, 6]},
        "coefficient": {
            "distribution": "lognormal",
            "mean": f"{watt!r} * where({x} < 1, 1, 1e3)",
            "cv": 0.3,
            "modes": [f"cos(2 * {x})", f"{y} - 0.5", 1],
        },
        "source": f"{flux / metre!r} * {x}",
        "boundary": boundary,
        "sampling": {"samples": 64, "tolerance": 1e-2, "max_samples": 200},
        "solver": {"method": method},
        "probes": [[0.6 * metre, 0.5 * metre]],
        "output": {"averages": ["all"], "fluxes": ["left", "right"], "thresholds": [datum + 2 * degree]},
    }
    if kind not in ("steady", "no fixed node"):
        time = {"end": second, "steps": 8} | ({"scheme": "crank-nicolson"} if kind == "ringing" else {})
        keys |= {"time": time, "capacity": watt * second / metre**2, "initial": datum + 4 * degree}
    with warnings.catch_warnings(action="ignore"):
        return lrns.solve(lrns.Problem(**keys), threads=1)


@pytest.mark.parametrize("kind", ["steady", "no fixed node", "transient", "ringing", "changing film"])
@pytest.mark.parametrize("method", ["direct", "reduced", "lrns"])
@pytest.mark.parametrize("offset", [273.15, -1e6])
def test_the_same_in_any_datum_and_units(kind, method, offset):
    generator = np.random.default_rng(list(f"{kind}{method}{offset}".encode()))
    degree, metre, second, watt = (10 ** generator.uniform(-6, 6, 4)).tolist()
    plain, other = restated(kind, method), restated(kind, method, offset * degree, degree, metre, second, watt)
    assert_close(other.mean / degree - offset, plain.mean, 1e-7)
    assert_close(other.variance / degree**2, plain.variance, 1e-5)
    units = np.array([degree, degree, watt * degree, watt * degree])
    assert_close(other.quantities.mean / units - [offset, offset, 0, 0], plain.quantities.mean, 1e-6)
    assert_close(other.quantities.exceedance[..., :2], plain.quantities.exceedance[..., :2], 0)
    for key in ("samples", "solver", "rank", "converged"):
        assert other.summary[key] == plain.summary[key]
    for key in ("sampling_error", "error_estimate", "variance_error_estimate"):
        assert other.summary[key] == pytest.approx(plain.summary[key], rel=0.05, abs=1e-9)
    assert [text.split()[:3] for text in other.summary["warnings"]] == [
        text.split()[:3] for text in plain.summary["warnings"]
    ]


def test_a_flux_far_below_the_rounding_of_the_heads():
    found = lrns.solve(lrns.load(CASES / "cancellation.yaml")).quantities
    assert found.mean[0] == pytest.approx([1e-14, -1e-14], rel=2e-3, abs=0)


def test_kelvin_takes_the_draws_of_celsius():
    smaller = {"mesh.cells": [8, 8], "time.steps": 10, "coefficient.terms": 6, "sampling.tolerance": 5e-3}
    kelvin = lrns.load(CASES / "kelvin.yaml").with_changes(smaller)
    celsius = kelvin.with_changes({"initial": 0, "boundary[0].dirichlet": 0, "boundary[1].robin.ambient": 0})
    first, second = (lrns.solve(problem).summary for problem in (kelvin, celsius))
    assert first["samples"] == second["samples"] > 512
    assert first["sampling_error"] == pytest.approx(second["sampling_error"], rel=1e-9)


def test_a_body_at_the_ambient_value_stays_there_exactly():
    boundary = [{"where": "all", "robin": {"h": "7 + x", "ambient": 293.15}}]
    keys = {"mesh": {"box": [[0, 1], [0, 1]], "cells": [5, 5]}, "coefficient": {"sigma": 0.2, "modes": ["x"]}}
    result = lrns.solve(
        lrns.Problem(boundary=boundary, sampling={"tolerance": 1e-3}, output={"fluxes": ["all"]}, **keys)
    )
    assert result.summary["converged"] and not result.variance.any() and not result.quantities.mean.any()
    assert result.mean == pytest.approx(293.15, rel=1e-15)


@pytest.mark.parametrize("leak", [0, 0.05])
def test_outside_matrices_have_a_datum_only_if_their_modes_ignore_a_constant(leak):
    ensemble, _ = prepared(lrns.load(CASES / "cancellation.yaml").with_changes({"coefficient.mean": 1}))
    stiffness, mode = ensemble.stiffness, 0.1 * ensemble.stiffness + leak * ensemble.gram
    matrices = {"stiffness": stiffness, "modes": [mode], "fixed": ensemble.fixed, "values": ensemble.boundary[0]}
    result = lrns.solve(lrns.Problem(matrices=matrices), draws=[[1.0]])
    residual = sp.csr_array(stiffness + mode) @ result.mean[0]
    assert np.abs(residual[ensemble.free]).max() < 1e-10
