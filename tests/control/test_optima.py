"""Optimal controls against exact solutions and an independent dense optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import assert_close, dense_solutions, prepared, small
from scipy.optimize import minimize

from benchmarks.problems import paper_control
from lrns.assembly import build
from lrns.assembly.norms import norm
from lrns.control import optimise
from lrns.errors import InputError
from lrns.inputs.draws import Draws
from lrns.solvers.reduced_basis import control_basis
from lrns.study.one_mode import objectives

METHODS = ["newton", "lbfgs", "steepest-descent", "sgd"]


def test_one_mode_solution():
    problem = paper_control(16, 1).with_changes({"coefficient.sigma": 0})
    summary = optimise(problem).summary
    np.testing.assert_allclose([summary["objective_initial"], summary["objective"]], objectives(1e-3, 100), rtol=2e-4)
    per_step = optimise(problem.with_changes({"control.gradient": "per-step"})).summary
    # For one mode, the zero of (4.22) is f = Z U / (Z^2 + beta) with Z = 1 / (1 / dt + 5 pi^2).
    z, target, state, value = 1 / (100 + 5 * np.pi**2), np.exp(-np.pi * np.arange(1, 101) / 100), 1.0, 0.0
    for wanted in target:
        control = z * wanted / (z**2 + 1e-3)
        state = z * (100 * state + control)
        value += ((state - wanted) ** 2 + 1e-3 * control**2) / 800
    assert per_step["objective"] == pytest.approx(value, rel=3e-4)


def dense_optimum(problem, cvar):
    """From the dense control-to-state maps, by SciPy's SLSQP; the CVaR's threshold is one more variable.

    The bounds are on Bernstein coefficients. A midpoint's value is half its own and a quarter of each end's.
    """
    ensemble, draws = prepared(problem)
    steps, size, gram = ensemble.grid.steps, ensemble.size, ensemble.gram.toarray()
    free = dense_solutions(ensemble, draws)[:, 1:].reshape(draws.count, -1)
    to_nodes, columns = np.eye(size), []
    for cell in build(problem).space.cells:
        for middle, ends in zip(cell[3:], ([0, 1], [1, 2], [2, 0]), strict=True):
            to_nodes[middle, [middle, *cell[ends]]] = 0.5, 0.25, 0.25
    to_nodes = np.kron(np.eye(steps), to_nodes)
    for unit in to_nodes.T:
        loads = ensemble.loads + np.vstack([np.zeros(size), unit.reshape(steps, size) @ gram])
        columns.append(dense_solutions(replace(ensemble, loads=loads), draws)[:, 1:].reshape(draws.count, -1) - free)
    maps, weight = np.stack(columns, axis=2), np.kron(np.eye(steps), gram) * ensemble.grid.levels[1]
    misfit, beta = free - np.tile(ensemble.points[:, 0], steps), problem.control.beta
    metric = to_nodes.T @ weight @ to_nodes

    def value(x):
        errors = misfit + maps @ x[1:]
        costs, slopes = ((errors @ weight) * errors).sum(axis=1) / 2, np.einsum("mi,mij->mj", errors @ weight, maps)
        risk, shares = costs.mean(), np.ones(len(costs))
        if cvar:
            scaled = (costs - x[0]) / 1e-3
            risk, shares = x[0] + 1e-3 * np.logaddexp(0, scaled).mean() / 0.3, (1 + np.tanh(scaled / 2)) / 0.6
        gradient = [1 - shares.mean(), *(shares @ slopes / len(costs) + beta * metric @ x[1:])]
        return 1e4 * (risk + beta / 2 * x[1:] @ metric @ x[1:]), 1e4 * np.array(gradient)

    bounds = [(None, None)] + [(-2, 1)] * (steps * size)
    found = minimize(
        value, np.zeros(len(bounds)), jac=True, method="SLSQP", bounds=bounds, tol=1e-15, options={"maxiter": 2000}
    )
    return found.fun / 1e4, (to_nodes @ found.x[1:]).reshape(steps, size)


@pytest.mark.parametrize("cvar", [False, True])
def test_agrees_with_a_dense_optimiser(cvar):
    risk = {"measure": "cvar", "level": 0.7, "smoothing": 1e-3} if cvar else {}
    control = {"target": "x", "beta": 1e-2, "lower": -2, "upper": 1, "tolerance": 1e-9, "risk": risk}
    problem = small(mesh__cells=[2, 1], time={"end": 0.3, "steps": 3, "scheme": "backward-euler"}, control=control)
    value, expected = dense_optimum(problem, cvar)
    assert 0.05 < (np.isclose(expected, -2) | np.isclose(expected, 1)).mean() < 0.95
    for method in METHODS[: 3 if cvar else 4]:
        result = optimise(problem.with_changes({"control.method": method}))
        assert result.summary["converged"]
        assert result.summary["objective"] == pytest.approx(value, rel=1e-9)
        assert_close(result.control, expected, 1e-6)


LOWER, UPPER = -70, -20


def exact_optimum(x, t):
    """Return the manufactured problem's optimal control, and its state's distance from the target."""
    shape, now, last = np.prod(np.sin(np.pi * x), axis=0), *(np.exp(-np.sqrt(5) * np.pi**2 * at) for at in (t, 0.1))
    control = np.clip(-(np.pi**4) * (now - last) * shape, LOWER, UPPER)
    return control, np.pi**2 * (now / (np.sqrt(5) - 2) - 2 * last) * shape


def exact_objective():
    """Integrate the exact optimum's cost over space and time by Gauss's rule."""
    places, weights = np.polynomial.legendre.leggauss(100)
    places, weights = (places + 1) / 2, weights / 2
    control, misfit = exact_optimum(np.array(np.meshgrid(places, places)), 0.1 * places[:, None, None])
    return 0.1 / 2 * (misfit**2 + control**2 / np.pi**4) @ weights @ weights @ weights


def manufactured(cells, steps):
    """Solve a bounded control problem whose solution is known. Return the control's relative L2 error, and J."""
    shape, decay = "sin(pi*x)*sin(pi*y)", "exp(-sqrt(5)*pi^2*{})".format
    exact = f"max({LOWER}, min({UPPER}, -pi^4 * ({decay('t')} - {decay(0.1)}) * {shape}))"
    problem = small(
        mesh__cells=[cells, cells],
        element__order=1,
        time={"end": 0.1, "steps": steps, "scheme": "backward-euler"},
        coefficient={},
        source=f"-pi^4 * {decay('t')} * {shape} - {exact}",
        initial=f"-pi^2 / (2 - sqrt(5)) * {shape}",
        boundary=[{"where": "all", "dirichlet": 0}],
        control={
            "target": f"2 * pi^2 * {decay(0.1)} * {shape}",
            "beta": np.pi**-4,
            "lower": LOWER,
            "upper": UPPER,
            "tolerance": 1e-6,
        },
    )
    cells, result = build(problem).space.interior, optimise(problem, verify=False)
    expected, _ = exact_optimum(cells.x, result.times[1:, None, None])
    error = np.array([cells.interpolate(row) for row in result.control]) - expected
    relative = np.sqrt((error**2 * cells.weights).sum() / (expected**2 * cells.weights).sum())
    return relative, result.summary["objective"]


def test_manufactured_solution_with_bounds():
    """With linear elements and dt ~ h^2, a control with active bounds converges in L2 with order 3/2.

    The exact control has a kink where it meets a bound. The cells that the kink crosses have an error of O(h) and a
    total area of O(h), so they add O(h^3) to the squared error. All other cells and the time steps add O(h^4). The
    order therefore lies between 3/2 and 2, and tends to 3/2. The objective's error is O(h^2).

    Between two meshes the order varies with where the kinks fall in the cells, so it is fitted over five. The meshes
    must also resolve the strip along the boundary in which the upper bound is active, here at least 0.07 wide. While
    that strip is much thinner than a cell, not even the exact control's interpolant reaches order 3/2.
    """
    meshes = np.array([6, 8, 12, 16, 24])
    errors, values = np.transpose([manufactured(cells, cells**2 // 2) for cells in meshes])
    order = np.polyfit(np.log(1 / meshes), np.log(errors), 1)[0]
    assert 3 / 2 <= order <= 2 and errors[-1] < 0.02, (order, errors)
    exact = exact_objective()
    misses = values[::2] - exact  # on meshes that halve h
    assert (np.diff(np.log2(np.abs(misses))) < -1.7).all(), misses
    assert abs(4 * misses[-1] - misses[-2]) / 3 < 1e-3 * exact, misses  # Richardson's extrapolation to h = 0


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_next_to_the_start_does_not_stall(method):
    control = {"target": "2 * x", "beta": 1e-2, "upper": 1, "method": method, "tolerance": 1e-6}
    near, on = (optimise(small(control=control | {"lower": lower}), verify=False) for lower in (-1e-100, 0))
    assert near.summary["converged"] and on.control.max() == 1
    assert_close(near.control, on.control, 1e-4)


def newton_runs(beta, meshes):
    bounded = {"control.beta": beta, "control.lower": -3, "control.upper": 10, "control.fresh_draws": 2}
    changes = bounded | {"time.steps": 10, "coefficient": {"sigma": 0.2, "modes": ["x"]}}
    return [optimise(paper_control(cells, 4).with_changes(changes)).summary for cells in meshes]


def test_newton_counts_do_not_grow_with_the_mesh():
    summaries = newton_runs(1e-3, (6, 12, 24))
    assert all(summary["converged"] for summary in summaries)
    assert np.ptp([summary["iterations"] for summary in summaries]) <= 2


def test_newton_converges_for_a_small_penalty():
    (summary,) = newton_runs(1e-6, [8])
    assert summary["converged"] and summary["iterations"] < 40


@pytest.mark.parametrize("extra", [{}, {"lower": 0}, {"risk": {"measure": "cvar"}}, {"beta": 1e-5}])
def test_reduced_agrees_with_direct(extra):
    problem = small(
        mesh__cells=[7, 7],
        sampling__samples=200,
        control={"target": "x", "beta": 1e-3, "verification_draws": 64} | extra,
    )
    exact, run = optimise(problem), optimise(problem.with_changes({"solver": {"method": "reduced"}}))
    assert run.summary["solver"] == "reduced" and run.summary["converged"]
    for key in ("objective", "objective_reduced"):
        assert run.summary[key] == pytest.approx(exact.summary["objective"], rel=1e-4)
    assert run.summary["objective_initial"] == pytest.approx(exact.summary["objective_initial"], rel=1e-4)
    assert_close(run.mean, exact.mean, 1e-2)
    fresh = exact.summary["fresh"]
    for key in ("objective", "objective_mean_design"):
        assert run.summary["fresh"][key] == pytest.approx(fresh[key], abs=0.1 * fresh[f"{key}_standard_error"])
    assert extra or run.summary["fresh"]["solver"] == "reduced"


def test_objective_follows_from_the_reported_moments():
    problem = small(sampling__samples=1, control={"target": "x", "beta": 1e-2})
    ensemble, result = prepared(problem)[0], optimise(problem)
    value = (
        0.3
        / 2
        * (norm(ensemble, result.mean - result.extras["target"]) ** 2 + 1e-2 * norm(ensemble, result.control) ** 2)
    )
    assert result.summary["objective"] == pytest.approx(value, rel=1e-10)


def test_fluxes_balance_source_and_control():
    problem = small(time=None, output={"fluxes": ["left"]}, control={"target": 3, "beta": 1e-2, "lower": 1})
    result = optimise(problem)
    supplied = 1.5 + (prepared(problem)[0].gram @ result.control[0]).sum()
    assert result.quantities.mean[0, 0] == pytest.approx(-supplied, rel=1e-10)


def test_fresh_draws_against_dense_solutions():
    problem = small(time__scheme="backward-euler", control={"target": "x", "beta": 1e-3, "fresh_draws": 20})
    ensemble, draws = prepared(problem)
    unseen, found = Draws.of(draws.apart("fresh").take(0, 20)), optimise(problem)
    for key, result in (
        ("objective", found),
        ("objective_mean_design", optimise(problem.with_changes({"coefficient.sigma": 0}))),
    ):
        loads = ensemble.loads + np.pad(result.control @ ensemble.gram, ((1, 0), (0, 0)))
        misfits = dense_solutions(replace(ensemble, loads=loads), unseen) - ensemble.points[:, 0]
        values = [0.15 * (norm(ensemble, each) ** 2 + 1e-3 * norm(ensemble, result.control) ** 2) for each in misfits]
        assert found.summary["fresh"][key] == pytest.approx(np.mean(values), rel=1e-8)
        assert found.summary["fresh"][f"{key}_standard_error"] == pytest.approx(np.std(values, ddof=1) / 20**0.5)


@pytest.mark.parametrize("solver", [{"method": "lrns", "order": 3}, {"method": "reduced"}])
def test_without_verification(solver):
    problem, stages = small(solver=solver, control={"target": "x", "beta": 1e-3}), set()
    checked, plain = optimise(problem), optimise(problem, verify=False, progress=lambda stage, *_: stages.add(stage))
    assert_close(plain.control, checked.control, 1e-12)
    assert not stages & {"verification", "fresh draws"}
    assert plain.summary["objective_reference"] is plain.summary["error_estimate"] is plain.summary["fresh"] is None


@pytest.mark.parametrize("scheme", [None, "backward-euler", "crank-nicolson"])
def test_only_an_overridden_scheme_is_noted(scheme):
    notes = optimise(small(time__scheme=scheme, control={"target": "x", "beta": 1}), verify=False).summary["notes"]
    assert any("backward Euler" in note for note in notes) == (scheme == "crank-nicolson")


def test_falls_back_to_the_full_model(monkeypatch):
    monkeypatch.setattr(control_basis, "FIRST_RANK", 1)
    problem = small(control={"target": "x", "beta": 1e-3})
    summary = optimise(problem.with_changes({"solver": {"method": "reduced"}})).summary
    assert summary["solver"] == "direct" and "fell back" in summary["notes"][-1]
    assert summary["objective"] == pytest.approx(optimise(problem).summary["objective"], rel=1e-4)


@pytest.mark.parametrize(
    ("method", "solver"),
    [*((each, "direct") for each in [*METHODS, "plain-sgd"]), ("lbfgs", "reduced"), ("newton", "reduced")],
)
def test_resume_and_threads_change_nothing(method, solver, tmp_path):
    control = {"target": "x", "beta": 1e-3, "lower": -10, "method": method, "tolerance": 1e-6}
    control |= {"max_iterations": 40}
    problem, seen = small(sampling__samples=40, control=control, solver={"method": solver}), []

    def interrupt(stage, done, total):
        seen.extend([done] if stage == "iterations" else [])
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimise(problem, checkpoint=tmp_path, progress=interrupt)
    resumed, whole = (
        optimise(problem, checkpoint=tmp_path, progress=lambda *report: seen.append(report), threads=3),
        optimise(problem, threads=1),
    )
    assert next(report for report in seen[2:] if report[0] == "iterations")[1] == seen[1]
    assert_close(resumed.control, whole.control, 1e-12)
    assert resumed.summary["iterations"] == whole.summary["iterations"]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"beta": 0}, "control.beta"),
        ({"lower": 2, "upper": 1}, "control.lower"),
        ({"lower": "x", "upper": 0.5}, "control.lower"),
        ({"region": {"where": "x > 2"}}, "control.region"),
        ({"tracking_region": "nowhere"}, "control.tracking_region"),
        ({"actuators": ["x", "2*x"]}, "control.actuators"),
    ],
)
def test_bad_input(changes, key):
    with pytest.raises(InputError) as caught:
        optimise(small(control={"target": 0, "beta": 1} | changes))
    assert caught.value.key == key
