"""The balance, the range that the data allow, the lumped mass, and warnings about keys."""

import numpy as np
import pytest
import skfem
from assembly.cases import ELEMENTS, GROUNDED, box
from assembly.runs import ROD, case, run, warned

import lrns
from lrns.assembly import build


def test_undershoot_is_warned_of_and_a_lumped_mass_prevents_it():
    assert warned(case("undershoot"), "mass: lumped")
    lumped = case("undershoot", element__mass="lumped")
    assert lumped.mean.min() >= 20 - 1e-9 and not warned(lumped)
    fine = case("undershoot", element__mass="lumped", mesh__cells=[400], time__scheme=None)
    assert fine.quantities.mean[-1, 0] == pytest.approx(28.0, abs=0.1)


def test_the_range_is_one_sided_under_a_source_of_one_sign():
    assert warned(case("undershoot", **{"boundary[0].flux": -1e6}), "above 20")
    assert not warned(run(mesh=ROD, source="sin(2*pi*x)", boundary=GROUNDED))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_lumped_robin_term_keeps_the_range(dimension):
    boundary = [{"where": "left", "robin": {"h": 1e3, "ambient": "y > 0.5"}}]
    keys = {"mesh": box(dimension, 4), "boundary": boundary, "output": {"fluxes": ["left"]}}
    assert warned(run(**keys), "leaves the range")
    result = run(element={"mass": "lumped"}, **keys)
    assert result.mean.min() >= 0 and result.mean.max() <= 1 and not warned(result)
    assert abs(result.quantities.mean[0, 0]) < 1e-10


@pytest.mark.parametrize(("dimension", "shape", "order"), ELEMENTS)
def test_a_lumped_mass_is_positive_and_keeps_the_capacity(dimension, shape, order):
    element, time = {"order": order, "mass": "lumped"}, {"end": 1, "steps": 1}
    mass = build(
        lrns.Problem(mesh=box(dimension, 2, shape), element=element, capacity="1 + x", time=time)
    ).ensemble.mass
    assert mass.diagonal().min() > 0 and mass.diagonal().sum() == pytest.approx(1.5) == mass.sum()


@pytest.mark.parametrize("scheme", ["damped-crank-nicolson", "crank-nicolson", "backward-euler"])
def test_the_balance_has_each_term(scheme):
    """u = 300 + t + x + y, so that 2 du/dt is the source, and the inflow is 1 on the right and at the top."""
    u = "300 + t + x + y"
    boundary = [
        {"where": ["left", "bottom"], "dirichlet": u},
        {"where": "top", "flux": 1},
        {"where": "right", "robin": {"h": 4, "ambient": f"{u} + 1/4"}},
    ]
    time = {"end": 3, "steps": 6, "scheme": scheme}
    result = run(mesh=box(), time=time, capacity=2, source=2, initial="300 + x + y", boundary=boundary)
    balance = result.summary["balance"]
    assert [balance[key] for key in ("source", "inflow", "storage", "imbalance")] == pytest.approx(
        [6, 0, 6, 0], abs=1e-9
    )
    assert balance["inflow_by_kind"] == pytest.approx({"dirichlet": -6, "flux": 3, "robin": 3}) and not warned(result)


def test_the_balance_closes_with_a_changing_h_and_a_control():
    boundary = [{"where": "left", "dirichlet": 5}, {"where": "right", "robin": {"h": "1 + t", "ambient": 2}}]
    keys = {"mesh": ROD, "time": {"end": 1, "steps": 8}, "initial": 5, "boundary": boundary}
    assert abs(run(**keys).summary["balance"]["imbalance"]) < 1e-12
    result = lrns.optimise(lrns.Problem(control={"target": 9, "beta": 1e-3}, **keys), threads=1)
    balance = result.summary["balance"]
    assert balance["source"] > 1 and abs(balance["imbalance"]) < 1e-10 and not warned(result)


@pytest.mark.parametrize(("contrast", "closes"), [(1e6, True), (1e14, False)])
def test_a_flux_that_rounding_has_eaten_is_warned_of(contrast, closes):
    boundary = [{"where": "left", "dirichlet": 0}, {"where": "right", "dirichlet": 1}]
    result = run(mesh=box(2, 10), coefficient={"mean": f"where(x < 0.5, 1, {contrast})"}, boundary=boundary)
    assert bool(warned(result, "does not close")) != closes


@pytest.mark.parametrize("entry", [{"robin": {"h": 10}}, {"flux": 1}])
def test_data_on_an_interior_interface(entry):
    mesh = skfem.MeshTri().refined(2)
    mesh = mesh.with_boundaries({"joint": lambda x: x[0] == 0.5, "wall": lambda x: x[0] == 0}, boundaries_only=False)
    assert warned(run(mesh=mesh, boundary=[*GROUNDED, {"where": "joint", **entry}]), "interior interface")
    assert not warned(run(mesh=mesh, boundary=[*GROUNDED, {"where": "wall", **entry}]))


def test_a_default_capacity_is_noted_beside_a_coefficient_far_from_one():
    assert warned(case("no-capacity"), "capacity is not given")
    assert not warned(case("no-capacity", capacity=1), "capacity")
    assert not warned(case("no-capacity", coefficient__mean=2), "capacity")


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": 20},
        {"element": {"mass": "lumped"}},
        {"boundary": [*GROUNDED, {"where": "left", "robin": {"h": 0, "ambient": 20}}]},
        {"mesh": None, "boundary": [], "matrices": {"stiffness": np.eye(2), "initial": np.ones(2)}},
    ],
)
def test_keys_without_effect(keys):
    assert len(warned(run(**{"mesh": ROD, "boundary": GROUNDED} | keys), "has no effect")) == 1
