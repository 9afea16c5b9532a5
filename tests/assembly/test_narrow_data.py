"""Sources and boundary data that are narrower than a cell or a step."""

import numpy as np
import pytest
import skfem
from assembly.cases import ELEMENTS, GROUNDED, box, model
from assembly.runs import ROD, case, run, warned

from lrns.problem.expressions import evaluate

CENTRE = (0.4137, 0.5521, 0.3719)
TIME = {"end": 100, "steps": 10}


def squared_distance(axes):
    return " + ".join(f"({axis} - {CENTRE['xyz'.index(axis)]})^2" for axis in axes)


def gaussian(axes, width):
    return f"exp(-({squared_distance(axes)}) / {width}^2) / {(np.sqrt(np.pi) * width) ** len(axes)}"


def test_narrow_well():
    result = case("narrow-well")
    assert result.quantities.mean[0, 0] == pytest.approx(500, rel=1e-3) and not warned(result)


@pytest.mark.parametrize("scheme", [None, "backward-euler"])
def test_short_pulse(scheme):
    result = case("short-pulse", time__scheme=scheme)
    assert result.quantities.mean[-1, 0] == pytest.approx(5, rel=1e-6) and not warned(result)


def test_the_reported_flux_is_the_one_applied():
    result = case("short-pulse", time__scheme="backward-euler", output__fluxes=["left"])
    assert 10 * result.quantities.mean[1:, 1].sum() == pytest.approx(5, rel=1e-6)


def test_crank_nicolson_warns_of_a_pulse():
    assert warned(case("short-pulse", time__scheme="crank-nicolson"), "not resolved by the time steps")


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_a_narrow_source_has_its_total_and_its_place(dimension, shape, order):
    built = model(box(dimension, 3, shape), order, source=gaussian("xyz"[:dimension], 1e-3))
    load = built.ensemble.loads[-1]
    assert load.sum() == pytest.approx(1, rel=5e-3) and not built.notes
    assert load @ built.space.points / load.sum() == pytest.approx(CENTRE[:dimension], abs=1e-4)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_callable_is_sampled_densely(dimension):
    radius = [1e-3, 0.02, 0.06][dimension - 1]
    built = model(box(dimension, 4), source=lambda x: radius > np.linalg.norm(x.T - CENTRE[:dimension], axis=-1).T)
    volume = [2, np.pi, 4 * np.pi / 3][dimension - 1] * radius**dimension
    assert built.ensemble.loads[-1].sum() == pytest.approx(volume, rel=1e-2) and not built.notes


@pytest.mark.parametrize(("dimension", "shape", "order"), [each for each in ELEMENTS if each[0] > 1])
def test_a_narrow_flux_on_a_facet(dimension, shape, order):
    boundary = [{"where": "left", "flux": gaussian("yz"[: dimension - 1], 2e-3)}, {"where": "right", "dirichlet": 0}]
    keys = {"element": {"order": order}, "output": {"fluxes": ["left", "right"]}}
    result = run(mesh=box(dimension, 2, shape), boundary=boundary, **keys)
    assert result.quantities.mean[0] == pytest.approx([1, -1], rel=2e-3) and not warned(result, "resolved")


@pytest.mark.parametrize("datum", [0, 1e6])
def test_narrow_robin_data(datum):
    def solution(source, **robin):
        boundary = [{"where": "left", "robin": robin}]
        return run(mesh=box(2, 4), coefficient={"mean": 1e4}, source=source, boundary=boundary).mean - datum

    assert solution(0, h=1, ambient=f"{datum} + {gaussian('y', 1e-3)}") == pytest.approx(1, rel=1e-3)
    assert solution(3, h=gaussian("y", 1e-3), ambient=datum) == pytest.approx(3, rel=1e-3)


def test_a_narrow_source_in_a_region():
    mesh = skfem.MeshTri().refined(2).with_subdomains({"west": lambda x: x[0] < 0.5, "east": lambda x: x[0] > 0.5})
    built = model(mesh, source={"west": gaussian("xy", 1e-3), "east": 2})
    assert built.ensemble.loads[-1].sum() == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("scheme", ["damped-crank-nicolson", "backward-euler"])
@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("exp(-((t - 43.21) / 1e-3)^2)", 1e-3 * np.sqrt(np.pi)),
        ("exp(-((t - 50) / 2)^2)", 2 * np.sqrt(np.pi)),
        ("49.5 < t < 50.5", 1),
        ("1 + 1000 * (abs(t - 71.3) < 0.005)", 110),
        ("3 < t % 10 < 3.5", 5),
        ("t * (61 < t < 62)", 61.5),
        ("where(12 < t and t < 13 and abs(x - 0.412) < 1e-3, 1, 0)", 2e-3),
        ("exp(-((x - 0.412) / 1e-3)^2 - ((t - 43.21) / 0.1)^2)", 1e-4 * np.pi),
        (lambda x, t: 5.0 * (12.2 < t < 12.7), 2.5),
        (lambda x, t: (abs(x[0] - 0.412) < 2e-3) * (30 < t < 32), 8e-3),
    ],
)
def test_pulses_add_their_totals(source, total, scheme):
    result = run(mesh=ROD, time=TIME | {"scheme": scheme}, source=source, output={"averages": ["all"]})
    assert result.quantities.mean[-1, 0] == pytest.approx(total, rel=2e-3) and not warned(result, "resolved")


def test_a_pulse_in_the_load_of_matrices():
    matrices = {"stiffness": [[1, -1], [-1, 1]], "mass": np.eye(2), "load": lambda t: [4.0 * (12 < t < 13), 0]}
    assert run(matrices=matrices, time=TIME).mean[-1] == pytest.approx([2, 2], rel=1e-4)


def test_a_narrow_source_that_moves():
    source = "exp(-((x - 0.1 - 0.008 * t) / 2e-3)^2)"
    loads = model(ROD, source=source, time=TIME | {"scheme": "crank-nicolson"}).ensemble.loads
    assert loads.sum(axis=1) == pytest.approx(2e-3 * np.sqrt(np.pi), rel=1e-3)


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
@pytest.mark.parametrize("source", ["sin(pi*x) * exp(x)", "abs(x - 0.5)", "10 * exp(-20 * (x - 0.4)^2)", "x * (1 - x)"])
def test_resolved_data_keep_the_gauss_rule(source, dimension, shape, order):
    built = model(box(dimension, 6, shape), order, source=source, initial=source, time=TIME)
    assert np.array_equal(built.ensemble.loads[0], built.space.load(source, "source")) and not built.notes


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"initial": gaussian("xy", 0.01)}, "initial is not resolved"),
        ({"initial": f"300 + x + ({squared_distance('xy')} < 0.05^2) * 20"}, "initial is not resolved"),
        (
            {"boundary": [{"where": "left", "dirichlet": "abs(y - 0.4) < 0.01"}]},
            "dirichlet is not resolved by the mesh",
        ),
        ({"boundary": [{"where": "left", "dirichlet": "300 + (12 < t < 13)"}]}, "shorter than a step"),
        ({"boundary": [{"where": "left", "dirichlet": "abs(t - 20) < 1"}]}, "shorter than a step"),
        ({"source": "abs(x - 0.31) < 1e-7"}, "source is not resolved by the mesh"),
        ({"source": "hypot(x - 5, y) < 1"}, "source has no effect"),
    ],
)
def test_what_cannot_be_resolved_is_warned_of(keys, text):
    assert warned(run(mesh=box(2, 4), time=TIME, **{"boundary": GROUNDED} | keys), text)


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_a_jump_along_the_sides_of_cells(dimension, shape, order):
    built = model(box(dimension, 4, shape), order, source="x < 0.5")
    assert built.ensemble.loads[0].sum() == pytest.approx(0.5, rel=1e-9) and not built.notes


def test_data_that_fail_only_between_the_points_are_taken_as_they_are():
    built = model(ROD, source="sqrt(x - 0.01)")
    rule = built.space.interior
    assert np.array_equal(built.ensemble.loads[0], rule.load(evaluate("sqrt(x - 0.01)", rule.x, key="")))
