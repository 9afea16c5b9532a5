"""Fluxes between regions and through tagged surfaces, against closed forms and against each region's balance."""

import meshio
import numpy as np
import pandas as pd
import pytest

import lrns
from lrns.analysis.cell_sample import sampled_space
from lrns.assembly import build
from lrns.mesh import box_mesh

UNIFORM = {"distribution": "uniform", "low": 0.5, "high": 1.5}


def between(*pairs):
    return [{"between": pair.split()} for pair in pairs]


@pytest.mark.parametrize("shape", ["simplex", "tensor"])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_resistances_in_series_with_a_source(dimension, order, shape):
    """The middle layer is one cell thick, has a contact on its right, and holds a source of 6."""
    problem = lrns.Problem(
        mesh={"box": [[0, 3], [0, 1], [0, 1]][:dimension], "cells": [3, 2, 2][:dimension], "shape": shape},
        element={"order": order},
        regions={"a": "x < 1", "b": "1 < x < 2", "c": "x > 2"},
        coefficient={"mean": {"a": 1e4, "b": 1, "c": 0.5}},
        source={"b": 6},
        contacts=[{"between": ["c", "b"], "resistance": 2}],
        boundary=[{"where": "left", "dirichlet": 400}, {"where": "right", "dirichlet": 300}],
        output={"fluxes": [*between("a b", "b a", "b c", "c b"), "left"]},
    )
    found = lrns.solve(problem).quantities
    flow = (100 - 6 * (0.5 + 2 + 2)) / (1e-4 + 1 + 2 + 2)
    assert found.names[:2] == ("flux a to b", "flux b to a")
    assert found.mean[0, :4] == pytest.approx(found.mean[0, 4] * np.array([1, -1, 1, -1]) + [0, 0, 6, -6], rel=1e-9)
    assert found.mean[0, 4] == pytest.approx(flow, rel=1e-9 if order == 2 or shape == "tensor" else 1e-2)


def junction(**changes):
    """Three regions meet at a point, and their interfaces end on fixed, cooled and heated faces."""
    keys = {
        "parameters": dict.fromkeys("kcqhrg", UNIFORM),
        "fields": {"f": {"sd": 0.4, "covariance": {"length": 1}, "terms": 2}},
        "mesh": {"box": [[0, 2], [0, 2]], "cells": [4, 4]},
        "regions": {"a": "x < 1 and y < 1", "b": "x > 1 and y < 1", "rest": "y > 1"},
        "boundaries": {"a_left": "x < 1e-9 and y < 1", "a_bottom": "y < 1e-9 and x < 1"},
        "time": {"end": 0.5, "steps": 5},
        "coefficient": {"value": {"a": "k * exp(f)", "b": ["5 * k", 2], "rest": 0.1}},
        "capacity": {"a": "2 * c", "b": "c * c", "rest": 1},
        "source": {"a": "q", "b": "3 * q * t", "rest": "g"},
        "point_sources": [{"at": [0.9, 0.7], "rate": "q"}, {"at": [1.1, 0.3], "rate": "2 * g"}],
        "initial": 300,
        "boundary": [
            {"where": "left", "dirichlet": "300 + g * t * (1 + y)"},
            {"where": "bottom", "robin": {"h": "h * (2 + sin(9 * t))", "ambient": "299 + g"}},
            {"where": "right", "flux": "r"},
        ],
        "solver": {"method": "direct"},
        "output": {
            "averages": ["a"],
            "totals": ["flux a to b", "flux a to rest", "flux a_left", "flux a_bottom"],
        },
    }
    return lrns.Problem(**keys | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"element": {"order": 2}},
        {"element": {"mass": "lumped"}},
        {"contacts": [{"between": ["b", "a"], "resistance": "0.3 * r"}]},
        {"contacts": [{"between": ["a", "rest"], "resistance": "0.3 * r"}], "element": {"mass": "lumped"}},
        {"coefficient": {"value": {"a": "k * exp(f) * (u / 300)**20", "b": "5 * k", "rest": "u / 300"}}},
    ],
)
def test_each_draws_fluxes_balance_a_region(changes):
    model = lrns.prepare(junction(**changes))
    draws = np.random.default_rng(0).uniform(0.5, 1.5, (3, model.terms))
    average, to_b, to_rest, left, bottom = model.values(draws).swapaxes(0, 1)
    c, q = draws[:, 1:2], draws[:, 2:3]
    assert left + bottom - to_b - to_rest + 2 * q * model.times == pytest.approx(
        2 * c * (average - 300), abs=1e-6 if "coefficient" in changes else 1e-10
    )


@pytest.mark.parametrize(
    "coefficient",
    [
        {"mean": "1 + x", "sigma": 0.2, "covariance": {"length": 0.5}, "terms": 4},
        {"distribution": "lognormal", "cv": 1, "covariance": {"length": 0.5}, "terms": 4},
        {"value": "k"},
    ],
)
@pytest.mark.parametrize(("method", "accuracy"), [("direct", 1e-11), ("lrns", 1e-3), ("reduced", 1e-3)])
def test_what_enters_on_the_left_crosses_the_middle(coefficient, method, accuracy):
    problem = lrns.Problem(
        parameters={"k": UNIFORM} if "value" in coefficient else {},
        mesh={"box": [[0, 2], [0, 1]], "cells": [12, 6]},
        regions={"a": "x + y / 3 < 1", "b": "x + y / 3 >= 1"},
        coefficient=coefficient,
        boundary=[{"where": "left", "dirichlet": 301}, {"where": "right", "dirichlet": 300}],
        sampling={"samples": 32},
        solver={"method": method, "tolerance": None if method == "direct" else accuracy},
        output={"fluxes": ["left", *between("a b")]},
    )
    found = lrns.solve(problem).quantities
    assert found.mean[0, 1] == pytest.approx(found.mean[0, 0], rel=2 * accuracy)
    assert found.deviation[0, 1] == pytest.approx(found.deviation[0, 0], rel=100 * accuracy)


def test_a_fin_loses_heat_along_its_length():
    """With u'' = m^2 u and an insulated tip at 1, the flux at x is m sinh(m (1 - x)) / cosh(m)."""
    problem = lrns.Problem(
        parameters={"m": UNIFORM},
        mesh={"box": [[0, 1]], "cells": [20]},
        element={"order": 2},
        regions={"root": "x < 0.4", "tip": "x > 0.4"},
        reaction={"rate": "m**2", "ambient": 300},
        boundary=[{"where": "left", "dirichlet": 301}],
        output={"fluxes": between("root tip")},
    )
    m = np.array([0.6, 1.4])
    found = lrns.evaluate(problem.with_changes({"solver.method": "direct"}), pd.DataFrame({"m": m}))
    assert found.to_numpy()[:, 0] == pytest.approx(m * np.sinh(0.6 * m) / np.cosh(m), rel=1e-7)


@pytest.mark.parametrize("control", [{"region": "a"}, {"actuators": [{"a": "1 + x"}, {"b": 1}]}])
def test_a_control_heats_its_own_side(control):
    """All that region b receives leaves on the right, and the left is insulated."""
    problem = lrns.Problem(
        mesh={"box": [[0, 2]], "cells": [8]},
        regions={"a": "x < 1", "b": "x > 1"},
        boundary=[{"where": "right", "dirichlet": 0}],
        control={"target": 1, "beta": 0.1} | control,
        output={"fluxes": ["right", *between("a b", "b a")]},
    )
    result = lrns.optimise(problem)
    right, forth, back = result.quantities.mean[0]
    in_b = result.extras["amplitudes"][0, 1] if "actuators" in control else 0
    assert forth > 0.1 and [forth, back] == pytest.approx([-right - in_b, right + in_b])


def tagged_square(path, is_tagged):
    """Write a square of 4 x 4 cells whose inner edges with such centres have the tag `cut`."""
    mesh = box_mesh([(0, 4), (0, 4)], [4, 4])
    edges = np.unique(np.sort(mesh.corners_of(np.arange(3 * len(mesh.cells))), axis=1), axis=0)
    edges = edges[is_tagged(*mesh.points[edges].mean(axis=1).T)]
    tags = [np.ones(len(edges), int), np.full(len(mesh.cells), 2)]
    data = {"cell_data": {"gmsh:physical": tags, "gmsh:geometrical": tags}, "field_data": {"cut": [1, 1]}}
    meshio.write(path, meshio.Mesh(mesh.points, [("line", edges), ("triangle", mesh.cells)], **data), "gmsh22")
    return {"mesh": {"file": path}, "output": {"fluxes": ["cut"]}}


@pytest.mark.parametrize(
    ("is_tagged", "keys", "exact"),
    [
        (lambda x, y: x == 1, {"boundary": [{"where": "all", "dirichlet": "-3 * x"}]}, 12),
        (lambda x, y: y == 3, {"boundary": [{"where": "all", "dirichlet": "2 * y"}]}, -8),
        (
            lambda x, y: np.maximum(abs(x - 2), abs(y - 2)) == 1,
            {"source": 5, "boundary": [{"where": "all", "dirichlet": 0}]},
            20,
        ),
    ],
)
def test_a_tagged_surface_faces_along_its_axis_or_outwards(tmp_path, is_tagged, keys, exact):
    problem = lrns.Problem(**tagged_square(tmp_path / "m.msh", is_tagged), **keys)
    assert lrns.solve(problem).quantities.mean[0, 0] == pytest.approx(exact)


@pytest.mark.parametrize("is_tagged", [lambda x, y: (x == 1) & (y < 3), lambda x, y: (x == 1) | (x == 3)])
def test_a_tagged_surface_must_cut_the_mesh_in_two(tmp_path, is_tagged):
    problem = lrns.Problem(**tagged_square(tmp_path / "m.msh", is_tagged), boundary=[{"where": "all", "dirichlet": 0}])
    with pytest.raises(lrns.InputError, match="does not cut it in two"):
        lrns.solve(problem)


def test_a_check_on_a_sample_of_the_cells_accepts_inner_fluxes(tmp_path):
    keys = tagged_square(tmp_path / "m.msh", lambda x, y: x == 1)
    keys["mesh"]["refine"] = 4
    keys["output"]["fluxes"] += between("a b")
    problem = lrns.Problem(**keys, regions={"a": "y < 2", "b": "y > 2"}, boundary=[{"where": "all", "dirichlet": 0}])
    sample = sampled_space(problem, build(problem).space.geometry, 100)
    assert build(problem, space=sample).ensemble.quantities.names == ("flux cut", "flux a to b")
