"""A converged run is near the minimum that dense least squares find, and its gap bounds the distance, in any units."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracle import assert_close, dense_solutions, prepared, small
from scipy.optimize import lsq_linear

from lrns import AccuracyWarning, load
from lrns.control import optimise

CASE = Path(__file__).parents[1] / "cases" / "control-stops-early.yaml"


def dense_minimum(problem):
    """J* of an expectation with a constant target, on linear elements or without bounds, as a least squares problem."""
    ensemble, draws = prepared(problem)
    control, steps, size, gram = problem.control, ensemble.grid.steps, ensemble.size, ensemble.gram.toarray()
    root = np.kron(np.eye(steps), np.linalg.cholesky(gram).T) * np.sqrt(
        1 if problem.time is None else problem.time.end / steps
    )
    rest = replace(ensemble, initial=0 * ensemble.initial, boundary=0 * ensemble.boundary)

    def states(each):
        return dense_solutions(each, draws)[:, -steps:].reshape(draws.count, -1)

    units = np.pad(np.eye(steps * size).reshape(-1, steps, size) @ gram, ((0, 0), (1, 0), (0, 0)))
    maps = root @ np.stack([states(replace(rest, loads=unit)) for unit in units], axis=2) / np.sqrt(draws.count)
    misfits = (control.target - states(ensemble)) @ root.T / np.sqrt(draws.count)
    matrix, wanted = np.vstack([*maps, np.sqrt(control.beta) * root]), np.append(misfits, np.zeros(len(root)))
    scale = np.abs(matrix).max()
    bounds = [
        scale * (default if b is None else b) for b, default in ((control.lower, -np.inf), (control.upper, np.inf))
    ]
    return lsq_linear(matrix / scale, wanted, bounds, method="bvls", tol=1e-15, max_iter=5000).cost


def plate(**changes):
    coarse = {"mesh.cells": [5, 5], "element.order": 1, "sampling.samples": 16, "control.fresh_draws": 2}
    return load(CASE).with_changes(coarse | {key.replace("__", "."): value for key, value in changes.items()})


def assert_gap_holds(summary, least):
    assert -1e-8 <= 1 - least / summary["objective_reference"] <= summary["gap_reference"] + 1e-8


@pytest.mark.parametrize("solver", ["auto", "reduced"])
def test_the_heated_plate_reaches_its_minimum(solver):
    summary = optimise(load(CASE).with_changes({"solver.method": solver})).summary
    assert summary["converged"] and summary["gap"] <= 1e-3 and not summary["warnings"]
    assert summary["objective"] == pytest.approx(2.37e-4, rel=2e-3)
    assert summary["fresh"]["mean_design_gap"] <= 1e-3 and summary["fresh"]["objective_mean_design"] < 3e-4


def test_the_papers_rule_stops_early_and_says_so():
    summary = optimise(load(CASE).with_changes({"control.stopping": "gradient"})).summary
    assert summary["converged"] and summary["objective"] == pytest.approx(2.56e-3, rel=2e-3)
    assert summary["gap"] > 0.9 and "avoidable" in summary["notes"][-1]


@pytest.mark.parametrize("beta", [1e-12, 1e-19])
@pytest.mark.parametrize("bounds", [{}, {"control__lower": 1e4, "control__upper": 3e5}])
@pytest.mark.parametrize("solver", ["direct", "reduced"])
def test_newton_reaches_the_dense_minimum(beta, bounds, solver):
    problem = plate(control__beta=beta, solver__method=solver, **bounds)
    summary = optimise(problem).summary
    assert summary["converged"] and summary["gap_reference"] <= 1e-3 and summary["iterations"] < 30
    assert_gap_holds(summary, dense_minimum(problem))


@pytest.mark.parametrize("method", ["newton", "lbfgs", "steepest-descent", "sgd", "plain-sgd"])
@pytest.mark.parametrize("bounds", [{}, {"lower": -5, "upper": 8}])
@pytest.mark.parametrize("iterations", [1, 16])
def test_the_gap_bounds_the_excess_wherever_a_run_stops(method, bounds, iterations):
    control = {"target": 1, "beta": 1e-4, "method": method, "max_iterations": iterations, "fresh_draws": 2} | bounds
    problem = small(
        element__order=1,
        time={"end": 0.3, "steps": 2, "scheme": "backward-euler"},
        sampling__samples=4,
        control=control,
    )
    summary = optimise(problem).summary
    assert_gap_holds(summary, dense_minimum(problem))
    assert summary["converged"] == (max(summary["gap"], summary["residual"]) <= 1e-3)
    assert summary["converged"] or "max_iterations" in summary["notes"][-1]


@pytest.mark.parametrize("risk", [{"measure": "cvar", "smoothing": 1e-5}, {"measure": "mean-variance", "weight": 1e3}])
def test_the_gap_holds_for_other_risk_measures(risk):
    problem = plate(control__risk=risk, control__lower=0)
    summary, tight = (optimise(problem.with_changes({"control.tolerance": each})).summary for each in (1e-3, 1e-9))
    assert summary["converged"] and not summary["warnings"]
    assert_gap_holds(summary, tight["objective"])


def test_a_variance_that_rewards_missing_the_target_is_warned_of():
    control = {"target": "x", "beta": 1e-3, "risk": {"measure": "mean-variance", "weight": 1e6}}
    with pytest.warns(AccuracyWarning, match="local minimum"):
        summary = optimise(small(time=None, control=control)).summary
    assert summary["gap"] is None and "control.risk.weight" in summary["warnings"][-1]


def test_a_series_too_short_for_the_minimum_is_warned_of():
    problem = small(time=None, solver={"method": "lrns", "order": 0}, control={"target": "x", "beta": 1e-6})
    with pytest.warns(AccuracyWarning, match="truncated series"):
        assert optimise(problem).summary["gap_reference"] > 1e-3
    assert not optimise(problem.with_changes({"solver.order": 12})).summary["warnings"]


def test_an_iterative_solver_reaches_the_dense_minimum():
    problem = plate(solver__method="lrns", control__beta=1e-17)
    summary = optimise(problem).summary
    assert summary["converged"] and summary["gap_reference"] <= 1e-3
    assert_gap_holds(summary, dense_minimum(problem))


@pytest.mark.parametrize("datum", [0, 293.15, 1e7])
@pytest.mark.parametrize("solver", ["direct", "reduced"])
def test_a_target_that_is_met_without_control(datum, solver):
    data = {"boundary": [{"where": "all", "dirichlet": f"{datum} + x / 3"}], "source": 0, "coefficient": {}}
    control = {"target": f"{datum} + x / 3", "beta": 1e-6}
    result = optimise(small(time=None, solver__method=solver, control=control, **data))
    assert result.summary["converged"] and "rounding" in result.summary["notes"][-1]
    assert np.abs(result.control).max() < 1e-5


def test_a_proof_that_rounding_prevents_is_not_claimed():
    summary = optimise(plate(control__actuators=[1, "x", "y*y"], control__beta=1e-50)).summary
    assert not summary["converged"] and summary["iterations"] < 50
    assert "rounding" in summary["notes"][-1] and "control.beta" in summary["notes"][-1]


def rod(kind, degree=1.0, metre=1.0, second=1.0, watt=1.0, datum=0.0):
    """One physical problem, in units in which a degree, a metre, a second and a watt have these values."""
    power = watt / metre**3
    control = {"target": f"{datum} + {degree} * (1 + x / {metre})", "beta": 1e-6 * (degree / power) ** 2}
    control |= {
        "free": {},
        "bounded": {"lower": 0, "upper": 30 * power},
        "actuators": {"actuators": [1, f"x / {metre}"], "upper": 30 * power},
        "cvar": {"risk": {"measure": "cvar"}},
    }[kind]
    conductivity = watt / metre / degree
    problem = small(
        mesh={"box": [[0, metre]], "cells": [6]},
        time={"end": 0.3 * second, "steps": 3},
        coefficient={"mean": conductivity, "sigma": 0.2 * conductivity, "modes": [f"cos(3 * x / {metre})"]},
        capacity=power * second / degree,
        source=0,
        initial=datum,
        boundary=[{"where": "left", "dirichlet": datum + degree}],
        control=control | {"fresh_draws": 8, "tolerance": 1e-8},
    )
    return problem, power, degree**2 * metre * second


@pytest.mark.parametrize("solver", ["direct", "reduced"])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(["free", "bounded", "actuators", "cvar"])))
def test_units_and_datum_change_nothing(seed, kind, solver):
    generator = np.random.default_rng(seed)
    plain = optimise(rod(kind)[0].with_changes({"solver.method": solver}))
    for _ in range(2):
        units = (10 ** generator.uniform(-5, 5, 4)).tolist()
        problem, power, cost = rod(kind, *units, datum=units[0] * 10 ** generator.uniform(2, 6))
        other = optimise(problem.with_changes({"solver.method": solver}))
        assert other.summary["converged"] and other.summary["gap"] <= 1e-8
        assert other.summary["objective"] / cost == pytest.approx(plain.summary["objective"], rel=2e-8)
        assert other.summary["error_estimate"] == pytest.approx(plain.summary["error_estimate"], abs=1e-7)
        assert [other.summary[key] for key in ("solver", "warnings", "notes")] == [
            plain.summary[key] for key in ("solver", "warnings", "notes")
        ]
        assert_close(other.control / power, plain.control, 1e-3)


def test_plain_sgd_counts_its_steps_and_approaches_the_minimum():
    control = {"target": 1, "beta": 0.1, "method": "plain-sgd", "batch": 4, "tolerance": 1e-9, "fresh_draws": 2}
    problem = small(time=None, element__order=1, control=control)
    least, excess = dense_minimum(problem), []
    for steps in (3, 37, 101):
        summary = optimise(problem.with_changes({"control.max_iterations": steps})).summary
        assert summary["iterations"] == steps and not summary["converged"]
        excess.append(summary["objective"] / least - 1)
    assert 0 < excess[2] < excess[1] < excess[0] and excess[2] < 1e-4
    assert optimise(problem.with_changes({"control.tolerance": 1e-2})).summary["converged"]
