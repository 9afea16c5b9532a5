"""Published benchmarks, conservation, and every feature with every method."""

import numpy as np
import pytest
import skfem
from assembly.cases import ELEMENTS, GROUNDED, box

from benchmarks.accuracy import true_errors
from lrns.analysis.forward import solve
from lrns.assembly import build
from lrns.mesh import box_mesh
from lrns.problem.models import Problem


def run(method="direct", **keys):
    return solve(Problem(solver={"method": method}, **keys), threads=1)


@pytest.mark.parametrize(
    ("cells", "order", "time", "expected", "tolerance"),
    [
        (40, 2, {"steps": 640}, 36.603116, 5e-4),  # the series solution
        (10, 1, {"steps": 32, "scheme": "backward-euler"}, 36.893144830594, 1e-6),  # MOOSE on the same grid
    ],
)
def test_nafems_t3(cells, order, time, expected, tolerance):
    result = run(
        mesh={"box": [[0, 0.1]], "cells": [cells]},
        element={"order": order},
        time={"end": 32, **time},
        coefficient={"mean": 35},
        capacity=440.5 * 7200,
        boundary=[{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": "100 * sin(pi*t/40)"}],
        probes=[[0.08]],
    )
    assert result.quantities.mean[-1, 0] == pytest.approx(expected, abs=tolerance)


def test_eigel_gittelson_schwab_zander():
    waves = [(0, 1), (1, 0), (0, 2), (1, 1), (2, 0)]
    modes = [f"0.547 / {m}^2 * cos(2*pi*{a}*x) * cos(2*pi*{b}*y)" for m, (a, b) in enumerate(waves, start=1)]
    result = run(
        mesh=box(2, 24, "tensor"),
        element={"order": 2},
        coefficient={"sigma": 1, "modes": modes, "distribution": "uniform"},
        source=1,
        boundary=GROUNDED,
        sampling={"method": "sobol", "samples": 1024, "replicates": 2},
        output={"averages": ["all"]},
    )
    assert np.sqrt(result.quantities.mean[0, 0]) == pytest.approx(0.190112, abs=1e-5)
    assert result.mean.max() == pytest.approx(7.581e-2, abs=2e-5)
    assert result.variance.max() == pytest.approx(5.05e-5, rel=0.01)


def test_two_material_disc():
    """A square mesh is bent so that its concentric squares become circles."""
    axis = np.linspace(-3, 3, 25)
    square = skfem.MeshTri2.from_mesh(skfem.MeshQuad.init_tensor(axis, axis).to_meshtri(style="x"))
    x = square.doflocs
    radius = np.abs(x).max(axis=0)
    bend = np.minimum(radius / 2, 1)
    core = radius[square.t].mean(axis=0) < 2
    disc = skfem.MeshTri2(x * (1 - bend + bend * radius / np.maximum(np.hypot(*x), 1e-9)), square.t)
    result = run(
        mesh=disc.with_subdomains({"wire": np.flatnonzero(core), "coat": np.flatnonzero(~core)}),
        element={"order": 2},
        coefficient={"mean": {"wire": 101, "coat": 11}},
        source={"wire": 5},
        boundary=[{"where": "all", "robin": {"h": 7}}],
        probes={"centre": [0, 0]},
        output={"fluxes": ["all"]},
    )
    assert result.quantities.names == ("centre", "flux all")
    assert result.quantities.mean[0, 0] == pytest.approx(0.894300, abs=2e-6)
    assert result.quantities.mean[0, 1] == pytest.approx(-20 * np.pi, rel=1e-6)


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_flux_through_a_slab(dimension, shape, order):
    boundary = [{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": 1}]
    keys = {"coefficient": {"mean": 3}, "source": 2, "output": {"fluxes": ["left", "right", "all"]}}
    result = run(mesh=box(dimension, 2, shape), element={"order": order}, boundary=boundary, **keys)
    assert result.quantities.mean[0] == pytest.approx([-4, 2, -2])


SIDES = ["left", "bottom", "right", "top"]
MIXED = {
    "mesh": box(2, 8),
    "source": 3,
    "capacity": 2,
    "boundary": [
        {"where": ["left", "bottom"], "dirichlet": "t * x"},
        {"where": "right", "flux": "t * y"},
        {"where": "top", "robin": {"h": "2 + sin(4*t) * x", "ambient": "1 + t"}},
    ],
    "output": {"averages": ["all"], "fluxes": SIDES},
    "sampling": {"samples": 200},
}
LINEAR = {"sigma": 0.2, "modes": ["x", "cos(3*y)"]}


def test_fluxes_balance_source_and_storage_at_every_step():
    time = {"end": 1, "steps": 5, "scheme": "backward-euler"}
    mean = run(coefficient=LINEAR, time=time, **MIXED).quantities.mean
    assert mean[1:, 1:].sum(axis=1) + 3 == pytest.approx(2 * np.diff(mean[:, 0]) * 5, abs=1e-10)


@pytest.mark.parametrize("method", ["lrns", "reduced", "auto"])
@pytest.mark.parametrize("field", ["linear", "lognormal", "file"])
def test_every_method_agrees_with_direct(method, field, tmp_path):
    """``auto`` gets a problem that is large enough for it to leave the direct solver."""
    cells, steps, samples = (32, 300, 400) if method == "auto" else (8, 8, 200)
    x, y = box_mesh([(0, 1)] * 2, [cells] * 2).points.T
    weights = np.random.default_rng(0).uniform(-0.4, 0.4, (samples, 3))
    np.save(tmp_path / "a.npy", np.exp(weights @ [x, np.cos(3 * y), x * y]))
    lognormal = {"distribution": "lognormal", "cv": 0.5, "modes": ["x", "cos(3*y)"]}
    coefficient = {"linear": LINEAR, "lognormal": lognormal, "file": {"file": tmp_path / "a.npy"}}[field]
    sizes = {"mesh": box(2, cells), "time": {"end": 1, "steps": steps, "damped_start": True}}
    keys = MIXED | sizes | {"coefficient": coefficient, "sampling": {"samples": samples}}
    if method == "auto":  # a film that changes in time makes every method factorise in each step
        keys["boundary"] = [*MIXED["boundary"][:2], {"where": "top", "robin": {"h": 2, "ambient": "1 + t"}}]
    ours, exact = run(method, **keys), run(**keys)
    assert ours.summary["solver"] != "direct"
    errors = true_errors(build(Problem(**keys)).ensemble, ours, exact, 1e-4)
    assert errors["mean"] <= ours.summary["tolerance"] == 1e-4 and errors["output"] <= 1 and errors["deviation"] <= 0.05
