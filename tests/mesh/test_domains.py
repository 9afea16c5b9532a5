"""Scaled meshes, tags by expression and bodies of revolution, against exact and published solutions."""

import numpy as np
import pytest
import skfem
from assembly.cases import model, steady
from mesh.samples import FILES

import lrns
from lrns.analysis import stand_in
from lrns.analysis.resources import estimate_resources
from lrns.assembly.domain import space_of
from lrns.errors import AccuracyWarning, InputError
from lrns.mesh import describe, read_mesh

SQUARE = {"box": [[0, 1], [0, 1]], "cells": [4, 4]}
ROUND = {"geometry": "axisymmetric"}
HELD = [{"where": "all", "dirichlet": 0}]


def outputs(**keys):
    """The outputs of a deterministic problem at its last time, in the order probes, averages, fluxes."""
    return lrns.evaluate(lrns.Problem(**keys), np.zeros((1, 0))).T.groupby(level=0, sort=False).last()[0].to_numpy()


@pytest.mark.parametrize(
    "mesh", [{"box": [[0, 40]], "cells": [2], "refine": 1}, {"object": skfem.MeshLine(np.linspace(0, 40, 5))}]
)
def test_layers_by_expression_on_a_mesh_in_millimetres(mesh):
    found = outputs(
        mesh=mesh | {"scale": 1e-3},
        regions={"brick": "x < 0.01", 7: lambda x: x[0] > 0.01},
        boundaries={"hot": "x == 0", "cold": "x > 0.039"},
        coefficient={"mean": {"brick": 2, 7: 2e-4}},
        boundary=[{"where": "hot", "dirichlet": 301}, {"where": "cold", "dirichlet": 300}],
        probes=[[0.025]],
        output={"fluxes": ["hot"]},
    )
    flux = 1 / (0.01 / 2 + 0.03 / 2e-4)
    assert found - [300, 0] == pytest.approx([flux * 0.015 / 2e-4, flux], rel=1e-6)


def test_refinement_converges_to_the_shapes_that_the_tests_describe():
    tags = {"regions": {"disc": "hypot(x - 0.5, y - 0.5) < 0.3"}, "boundaries": {"slot": "x < 1e-9 and y < 0.1"}}
    space = space_of(lrns.Problem(mesh={"object": skfem.MeshTri(), "refine": 7}, **tags))
    assert space.gram("disc").sum() == pytest.approx(np.pi * 0.09, rel=2e-3)
    assert space.surface(space.geometry.boundary("slot", "").facets).weights.sum() == pytest.approx(0.1, abs=2**-8)
    assert not space.unrefined.geometry.regions


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"regions": {"far": "x > 100"}}, r"regions\.far.*no cell.*x 0\.08"),
        ({"boundaries": {"inner": "x == 0.5"}}, r"boundaries\.inner.*no outer facet"),
        ({"boundaries": {"Left": "x < 0.5"}}, "already has the tag 'left'"),
        ({"regions": {"all": "x > 0"}}, "reserved"),
        ({"regions": {"moving": "x > t"}}, "cannot move"),
        ({"regions": {"half": "x - 0.5"}}, "neither true nor false"),
        ({"regions": ["x > 0"]}, "for each name"),
        ({"regions": {"a": "x > 0"}, "coefficient": {"a": 2}}, r"coefficient\.a: .*\{value: \{a: "),
        ({"coefficient": "1 + x"}, r"coefficient: .*\{value: "),
        ({"mesh": SQUARE | {"scale": 0}}, r"mesh\.scale"),
        ({"mesh": {"box": [[-1, 1]], "cells": [2]}} | ROUND, r"negative at \(-1\)"),
        ({"mesh": {"box": [[0, 1]] * 3, "cells": [2] * 3}} | ROUND, "3D"),
        ({"mesh": {"file": FILES / "axisymmetric.inp"}}, "Add `geometry: axisymmetric`"),
        ({"boundary": [{"where": "left", "robin": {"h": 1, "ambient": 0}}]} | ROUND, "singular"),
    ],
)
def test_refusals(keys, message):
    for action in (lrns.assembly.build, estimate_resources):
        with pytest.raises(InputError, match=message):
            action(lrns.Problem(**{"mesh": SQUARE, "boundary": HELD} | keys))


def test_check_finds_a_layer_that_its_stand_in_is_too_coarse_for(monkeypatch):
    monkeypatch.setattr(stand_in, "BUDGET", 0.0)
    mesh, layer = {"box": [[0, 1]], "cells": [1000]}, {"regions": {"skin": "x < 1e-3"}, "source": {"skin": 1}}
    problem = lrns.Problem(mesh=mesh, boundary=HELD, time={"end": 1, "steps": 4}, element={"order": 2}, **layer)
    estimate = estimate_resources(problem)
    assert estimate.unchecked and estimate.unknowns == 1999


def test_abaqus_axisymmetric_elements_give_a_cylinder_whose_axis_is_no_boundary():
    mesh = {"file": FILES / "axisymmetric.inp"}
    assert "geometry: axisymmetric" in describe(read_mesh(mesh["file"]))
    space = space_of(lrns.Problem(mesh=mesh, **ROUND))
    assert space.gram().sum() == pytest.approx(np.pi)
    wall = space.geometry.boundary("all", "").facets
    assert len(wall) == 6 and space.surface(wall).weights.sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("dimension", "shape"), [(1, "simplex"), (2, "simplex"), (2, "tensor")])
def test_axisymmetric_rate(dimension, shape, order):
    along = "exp(y)" if dimension == 2 else "1"
    exact, source = f"exp(-x^2) * {along}", f"({5 - dimension} - 4*x^2) * exp(-x^2) * {along}"
    boundary = [
        {"where": "all", "dirichlet": exact},
        {"where": "right", "robin": {"h": lambda x: 2 + 0 * x[0], "ambient": 0}},
    ][2 - dimension :]
    errors = []
    for cells in (8, 16):
        mesh = {"box": [[0, 1]] * dimension, "cells": [cells] * dimension, "shape": shape}
        built = model(mesh, order, source=source, boundary=boundary, **ROUND)
        rule = built.space.interior
        error = rule.interpolate(steady(built.ensemble)) - np.exp(-(rule.x[0] ** 2) + rule.x[1:].sum(axis=0))
        errors.append(np.sqrt((rule.weights * error**2).sum()))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.15)
    assert errors[1] < 16.0 ** -(order + 1)


def test_nafems_cylinder_with_a_heated_band():
    temperature, inflow, outflow = outputs(
        mesh={"box": [[0, 100], [0, 50]], "cells": [40, 20], "shape": "tensor", "scale": 1e-3},
        element={"order": 2},
        boundaries={"band": "x > 0.0999 and y > 0.03"},
        coefficient={"mean": 52},
        boundary=[{"where": "bottom", "dirichlet": 0}, {"where": "band", "flux": 5e5}],
        probes=[[0.1, 0.03]],
        output={"fluxes": ["band", "bottom"]},
        **ROUND,
    )
    assert temperature == pytest.approx(213.6173, abs=0.05)
    assert [inflow, -outflow] == pytest.approx([5e5 * 2 * np.pi * 0.1 * 0.02] * 2)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_quenched_cylinder(mass):
    (temperature,) = outputs(
        mesh={"box": [[0, 0.3], [0, 0.4]], "cells": [27, 36], "shape": "tensor"},
        element={"order": 2, "mass": mass},
        time={"end": 190, "steps": 100},
        coefficient={"mean": 52},
        capacity=7850 * 460,
        boundary=[{"where": "all", "dirichlet": 1000}],
        probes=[[0.1, 0.3]],
        **ROUND,
    )
    assert temperature == pytest.approx(186.48528, abs=0.05)


def test_a_narrow_ring_source_and_conditions_on_the_axis_keep_the_balance():
    ring = "exp(-((x - 0.4)^2 + (y - 0.3)^2) / 1e-4)"
    boundary = [{"where": "left", "dirichlet": 0}, {"where": "top", "dirichlet": 0}]
    with pytest.warns(AccuracyWarning, match="on the axis"):
        fluxes = outputs(mesh=SQUARE, source=ring, boundary=boundary, output={"fluxes": ["left", "top"]}, **ROUND)
    assert -fluxes.sum() == pytest.approx(2 * np.pi * 0.4 * np.pi * 1e-4, rel=1e-3)
    with pytest.warns(AccuracyWarning, match="no area"):
        model(SQUARE, boundary=[*HELD, {"where": "left", "flux": lambda x: x[1] > 0.3}], **ROUND)
    assert not model(SQUARE, boundary=[*HELD, {"where": "left", "flux": 0}], **ROUND).notes


def test_the_random_field_of_a_body_of_revolution_is_that_of_its_section():
    field = {"distribution": "lognormal", "cv": 0.3, "covariance": {"length": 1}, "terms": 4}
    keys = {"coefficient": field, "boundary": HELD}
    plane, body = model(SQUARE, **keys), model(SQUARE, **keys, **ROUND)
    assert plane.field_summary == body.field_summary
    assert np.allclose(plane.bases["coefficient"].modes, body.bases["coefficient"].modes)


def test_check_assembles_all_the_physics_on_a_sample_of_the_cells(monkeypatch):
    problem = lrns.Problem(
        mesh={"object": skfem.MeshTri().refined(5), "refine": 1},
        parameters={"joint": 0.5, "k": {"distribution": "uniform", "low": 1, "high": 2}},
        fields={"g": {"sd": 0.1, "covariance": {"kernel": "gaussian", "length": 1}, "terms": 2}},
        regions={"core": "x < joint", "shell": "x > joint"},
        coefficient={"value": {"core": ["k", 1], "shell": "exp(g)"}},
        contacts=[{"between": ["core", "shell"], "resistance": "1 / k"}],
        point_sources=[{"at": [0.3, 0.3], "rate": 1}],
        reaction={"rate": {"shell": 1}},
        sampling={"samples": 8},
        **ROUND,
    )
    monkeypatch.setattr(stand_in, "BUDGET", 0.0)
    estimate = estimate_resources(problem)
    assert estimate.unchecked and (estimate.nodes, estimate.terms) == (65**2, 3)
    faults = {"singular": {"reaction": None}, "on a contact": {"probes": [[0.5, 0.77]]}}
    for message, changes in faults.items():
        with pytest.raises(InputError, match=message):
            estimate_resources(problem.with_changes(changes))


def test_a_boundary_by_expression_holds_the_axis_only_if_it_lies_there_alone():
    tags = {"inlet": "x < 1e-9 and y > 0.5", "upper": "y > 0.5"}
    geometry = space_of(lrns.Problem(mesh=SQUARE, boundaries=tags, **ROUND)).geometry
    assert [len(geometry.boundary(name, "").facets) for name in tags] == [2, 6]
    with pytest.warns(AccuracyWarning, match="no area"):
        model(SQUARE, boundaries=tags, boundary=[*HELD, {"where": "inlet", "flux": 1}], **ROUND)


def contact_notes(test, dimension, shape, cells, origin=0.0):
    mesh = {"box": [[origin, origin + 1]] * dimension, "cells": [cells] * dimension, "shape": shape}
    contacts = [{"between": ["a", "b"], "resistance": 1}]
    problem = lrns.Problem(mesh=mesh, regions={"a": test, "b": f"not ({test})"}, contacts=contacts, boundary=HELD)
    return lrns.assembly.build(problem).notes


@pytest.mark.parametrize(
    ("test", "dimension", "shape", "excess"),
    [
        ("x + y < 1.01", 2, "tensor", 2**0.5),
        ("hypot(x - 0.5, y - 0.5) < 0.3", 2, "tensor", 4 / np.pi),
        ("x < 0.31", 2, "simplex", 1 + 2**0.5),
        ("x + y + z < 1.51", 3, "tensor", 3**0.5),
    ],
)
def test_a_contact_on_a_staircase_is_given_its_excess_of_area(test, dimension, shape, excess):
    with pytest.warns(AccuracyWarning, match="staircase"):
        (note,) = contact_notes(test, dimension, shape, 40 if dimension == 2 else 12)
    assert float(note.split("about ")[1].split()[0]) == pytest.approx(excess, rel=0.15)


@pytest.mark.parametrize(
    ("test", "dimension", "shape", "origin"),
    [
        ("x < 0.5 and y > 0.75", 2, "simplex", 0),
        ("x < 0.3", 2, "tensor", 0),
        ("x < y", 2, "simplex", 0),
        ("x < 5000000.25 and z > 5000000.5", 3, "simplex", 5e6),
    ],
)
def test_a_contact_with_the_area_of_its_outline_is_no_staircase(test, dimension, shape, origin):
    assert not contact_notes(test, dimension, shape, 4, origin)
