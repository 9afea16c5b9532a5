"""The default scheme after jumps in the data, and the warning when Crank-Nicolson rings."""

import numpy as np
import pytest
import scipy.sparse as sp
from assembly.cases import GROUNDED, box, model
from assembly.runs import ROD, case, run, warned
from scipy.special import erfcx

RATES = np.geomspace(1e-2, 1e5, 200)


def entering(kind, value):
    """The keys that drive a rod through one kind of data, from rest towards a state between 0 and 1."""
    held = {"where": "right", "dirichlet": 0}
    if kind == "source":
        return {"source": f"8 * ({value})", "boundary": GROUNDED}
    entry = {
        "ambient": {"robin": {"h": 50, "ambient": value}},
        "h": {"robin": {"h": f"50 * ({value})", "ambient": 1}},
    }.get(kind, {kind: value})
    return {"boundary": [{"where": "left", **entry}, held]}


def test_hot_water_follows_the_half_space():
    result = case("hot-water")
    exact = 80 - 60 * erfcx(500 * np.sqrt(result.times[1:6] / (1.4 * 2e6)))
    surface = result.quantities.mean[:, 0]
    assert surface[1:6] == pytest.approx(exact, abs=0.6)  # a hundredth of the jump
    assert surface[-1] == pytest.approx(79.96, abs=0.01)
    assert (np.diff(surface) > 0).all() and not warned(result)


def test_river_drops():
    result = case("river-drops")
    assert result.quantities.mean[-1, 1] == pytest.approx(-0.017, abs=5e-4) and not warned(result)


@pytest.mark.parametrize("name", ["hot-water", "river-drops"])
def test_explicit_crank_nicolson_keeps_its_numbers_and_warns(name):
    result = case(name, time__scheme="crank-nicolson")
    found = result.quantities.mean
    assert found[-1, 0] == pytest.approx(44.5, abs=0.05) if name == "hot-water" else round(found[-1, 1], 2) == -6.41
    assert warned(result, "rings") and not warned(case(name, time__scheme="backward-euler"))


@pytest.mark.parametrize(
    "switch",
    [
        lambda t: 1.0,
        lambda t: t > 10,
        lambda t: t >= 10,
        lambda t: t > 10.02,
        lambda t: t > 10.97,
        lambda t: np.clip(t - 10, 0, 1),
        lambda t: np.clip((t - 10) / 6, 0, 1),
        lambda t: np.clip((t - 9.7) / 7.5, 0, 1),
        lambda t: (1 - np.cos(np.pi * np.clip((t - 10) / 6, 0, 1))) / 2,
        lambda t: (1 + np.tanh(t - 12.3)) / 2,
        lambda t: (1 + np.tanh(9 * (t - 12.3))) / 2,
    ],
)
def test_no_mode_overshoots(switch):
    matrices = {"stiffness": sp.diags_array(RATES), "mass": sp.eye_array(len(RATES))}
    result = run(matrices=matrices | {"load": lambda t: RATES * switch(t)}, time={"end": 30, "steps": 30})
    assert result.mean.min() > -1e-3 and result.mean.max() < 1 + 1e-3 and not warned(result)


@pytest.mark.parametrize("kind", ["source", "flux", "ambient", "h", "dirichlet"])
@pytest.mark.parametrize("switch", ["t > 0.25", "t >= 0.25", "t > 1/3", "t > 0.2871"])
def test_second_order_after_a_jump(kind, switch):
    def final(steps):
        result = run(mesh=box(1, 20), time={"end": 0.5, "steps": steps}, **entering(kind, switch))
        assert not warned(result, "rings")
        return result.mean[-1]

    fine = final(1024)
    for steps in (32, 64, 128):  # the constant depends on where in its step the jump falls
        assert np.abs(final(steps) - fine).max() < 2 * (np.pi**2 * 0.5 / steps) ** 2 * np.exp(-1)


@pytest.mark.parametrize("kind", ["source", "flux", "ambient", "h", "dirichlet"])
@pytest.mark.parametrize("switch", ["t > 5", "t > 5.9", "min(max(t - 5, 0), 2) / 2"])
def test_long_steps_ring_only_if_crank_nicolson_is_chosen(kind, switch):
    keys = {"mesh": box(1, 20), **entering(kind, switch)}
    result = run(time={"end": 16, "steps": 16}, **keys)
    assert np.diff(result.mean, axis=0).min() > -2e-3 and not warned(result)
    chosen = run(time={"end": 16, "steps": 16, "scheme": "crank-nicolson"}, **keys)
    assert warned(chosen, "rings") or np.diff(chosen.mean, axis=0).min() > -0.02


@pytest.mark.parametrize(
    "source",
    [
        "sin(2*pi*t)",
        "1e9 + x * cos(2*pi*t - x)",
        "exp(-3*t) * (x < 0.5)",
        "t * (2 - t)",
        lambda x, t: np.sin(2 * np.pi * t + x[0]),
        lambda x, t: np.interp(t, np.arange(25) / 12, np.sin(np.arange(25) / 4)),
    ],
)
def test_smooth_data_are_damped_only_at_the_start(source):
    grid = model(ROD, source=source, time={"end": 2, "steps": 24}).ensemble.grid
    assert grid.theta.tolist() == [1] * 6 + [0.5] * 21


@pytest.mark.parametrize("source", ["t + 1e-2 * (t > 0.52)", lambda x, t: (x[0] < 0.1) * (t > 0.52) + np.sin(t)])
def test_a_small_jump_is_found_beside_smooth_data(source):
    grid = model(ROD, source=source, time={"end": 1, "steps": 20, "damped_start": True}).ensemble.grid
    assert grid.theta.tolist() == [1] * 4 + [0.5] * 8 + [1] * 8 + [0.5] * 6


@pytest.mark.parametrize("scheme", ["crank-nicolson", "backward-euler"])
def test_a_chosen_scheme_takes_a_jump_at_its_levels(scheme):
    built = model(ROD, source="t > 0.52", time={"end": 1, "steps": 20, "scheme": scheme})
    assert built.ensemble.loads.sum(axis=1) == pytest.approx(1.0 * (np.arange(21) > 10)) and not built.notes


def test_a_flux_rings_where_the_solution_hardly_does():
    boundary = [{"where": "left", "dirichlet": -0.3}, {"where": "right", "dirichlet": 100}]
    time = {"end": 1, "steps": 20, "scheme": "crank-nicolson"}
    keys = {"mesh": box(1, 200), "initial": "100 * x", "boundary": boundary, "time": time}
    assert warned(run(output={"fluxes": ["left"]}, **keys), "rings") and not warned(run(**keys))


def test_sound_crank_nicolson_is_quiet():
    time = {"end": 1, "steps": 100, "scheme": "crank-nicolson"}
    keys = {"mesh": box(2, 16), "element": {"order": 2}, "time": time, "boundary": GROUNDED}
    keys["output"] = {"fluxes": ["left"]}
    assert not warned(run(source=1, initial="sin(2*pi*x) * sin(2*pi*y)", **keys))
    assert not warned(run(source="sin(40*t)", **keys))
