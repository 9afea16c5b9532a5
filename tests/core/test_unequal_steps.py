"""Listed, graded and refined time steps, against exact solutions, dense algebra and finite differences."""

import numpy as np
import pytest
from oracle import assert_close, dense_solutions, exact_inverse, prepared, series_inverse, small
from scipy.optimize import lsq_linear
from scipy.special import erfc

import lrns
from lrns.analysis.resources import examine
from lrns.assembly import build
from lrns.assembly.norms import norm
from lrns.solvers import direct, full

LISTED = {"steps": [0.002, 0.02, 0.05, 0.08, 0.3], "grading": 3}
ROD = {"mesh": {"box": [[0, 1]], "cells": [12]}, "element": {"order": 2}}


@pytest.mark.parametrize("scheme", ["damped-crank-nicolson", "backward-euler"])
def test_refining_is_doubling_the_steps(scheme):
    boundary = [
        {"where": "left", "dirichlet": "where(t > 0.13, 301, 300)"},
        {"where": "right", "robin": {"h": "1 + 9 * t", "ambient": "300 + where(t > 0.21, 2, 0)"}},
    ]
    problem = small(boundary=boundary, initial=300, time__scheme=scheme, output={"fluxes": ["left", "right"]})
    refined, doubled = (lrns.solve(problem.with_changes(each)) for each in ({"time.refine": 1}, {"time.steps": 12}))
    assert np.array_equal(refined.times, doubled.times[::2])
    assert_close(refined.mean - 300, doubled.mean[::2] - 300, 1e-12)
    assert_close(refined.quantities.mean, doubled.quantities.mean[::2], 1e-12)


@pytest.mark.parametrize(
    ("solver", "tolerance"),
    [
        ({"method": "direct"}, 1e-12),
        ({"method": "lrns", "order": 2}, 1e-12),
        ({"method": "lrns", "tolerance": 1e-7}, 1e-6),
        ({"method": "reduced", "tolerance": 1e-5}, 1e-4),
        ("multigrid", 1e-10),
    ],
)
def test_each_solver_matches_dense_algebra(solver, tolerance, monkeypatch):
    if solver == "multigrid":
        monkeypatch.setattr(full, "LARGEST_FACTOR", 0)
        solver = {"method": "direct"}
    problem = small(time=LISTED, solver=solver, output={"fluxes": ["all"]})
    expected = dense_solutions(*prepared(problem), series_inverse(2) if "order" in solver else exact_inverse)
    result = lrns.solve(problem)
    assert result.summary["solver"] == solver["method"] and result.times.tolist() == [0, *LISTED["steps"]]
    assert_close(result.mean, expected.mean(axis=0), tolerance)
    assert abs(result.summary["balance"]["imbalance"]) < 1e-10


def test_a_flux_holds_the_storage_of_its_own_step():
    """u = t + x^2 / 2 is in the space and linear in time, so every scheme gives it exactly."""
    boundary = [{"where": "all", "dirichlet": "t + x**2 / 2"}]
    result = lrns.solve(
        lrns.Problem(**ROD, time=LISTED, initial="x**2 / 2", boundary=boundary, output={"fluxes": ["right"]})
    )
    assert_close(result.quantities.mean, np.ones((6, 1)), 1e-10)


def test_steps_of_one_length_share_a_factorisation(monkeypatch):
    calls, factorise = [], direct.factorise
    problem = small(time={"steps": [0.1, 0.2, 0.3, 0.7, 0.8]}, sampling__samples=4, probes=[[0.5, 0.5]])
    monkeypatch.setattr(direct, "factorise", lambda *arguments: calls.append(factorise(*arguments)))
    lrns.evaluate(problem, np.full((4, 3), 0.1))
    assert len(calls) == build(problem).ensemble.grid.length_count == 2


@pytest.mark.parametrize(("scheme", "rate"), [("damped-crank-nicolson", 2), ("backward-euler", 1)])
def test_rate_on_listed_steps(scheme, rate):
    exact = "x * (1 - x) * cos(4 * t)"
    source, ends = "2 * cos(4 * t) - 4 * x * (1 - x) * sin(4 * t)", [{"where": "all", "dirichlet": 0}]
    errors = []
    for refine in (3, 4):
        time = {"steps": [0.05, 0.3, 0.4, 1], "refine": refine, "scheme": scheme}
        result = lrns.solve(lrns.Problem(**ROD, time=time, source=source, initial=exact, boundary=ends, probes=[[0.5]]))
        errors.append(abs(result.probe_mean[-1, 0] - np.cos(4) / 4))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.15) and errors[1] < 0.15**rate / 4


def test_grading_beats_equal_steps_after_a_sudden_start():
    def error(**time):
        boundary, mesh = [{"where": "left", "dirichlet": 1}], {"box": [[0, 8]], "cells": [100]}
        result = lrns.solve(lrns.Problem(**ROD | {"mesh": mesh}, time=time, boundary=boundary, probes=[[0.32]]))
        return np.abs(result.probe_mean[1:, 0] - erfc(0.16 / result.times[1:] ** 0.5)).max()

    assert lrns.Time(end=1, steps=32, grading=16).piece_count <= 32 * 4
    assert error(end=1, steps=32, grading=16) < error(end=1, steps=32, refine=2) / 4


def test_grading_starts_anew_after_a_jump():
    problem = small(time={"end": 8, "steps": 8}, source="where(t > 4.5, 1, 0)", boundary=[])
    grid = build(problem).ensemble.grid
    assert grid.pieces_with(4, 0).tolist() == [4, 2, 2, 1, 4, 4, 2, 2]
    graded = build(problem.with_changes({"time.grading": 4, "time.refine": 1})).ensemble.grid
    assert graded.pieces.tolist() == grid.pieces_with(4, 1).tolist() == [8, 4, 4, 2, 8, 8, 4, 4]
    assert graded.length_count == grid.length_count_with(4, 1) == 3


def test_a_change_of_length_is_no_sharp_change_but_a_pulse_is():
    time = {"steps": [1e-6, 1e-3, 0.1, 0.11, 0.5, 0.6, 0.61, 0.9, 0.95, 1]}
    smooth = build(small(time=time, source="1e6 + t + t**2", boundary=[])).ensemble.grid
    assert not smooth.jumps.any() and (smooth.theta == 1).sum() == 6
    pulse = small(time=time, source="where(abs(t - 0.3) < 0.001, 500, 0)", boundary=[], sampling__samples=2)
    assert lrns.solve(pulse).summary["balance"]["source"] == pytest.approx(1, rel=1e-6)


def test_the_norm_weighs_steps_by_their_lengths():
    ensemble = build(small(time={"steps": [1, 4]}, boundary=[])).ensemble
    assert norm(ensemble, np.outer([9, 2, 1], np.ones(ensemble.size))) == pytest.approx((7 / 4) ** 0.5)


def controlled(**changes):
    control = {"target": "x + t", "beta": 1e-2, "final_weight": 0.1, "tolerance": 1e-9}
    return small(element__order=1, time=LISTED | {"scheme": "backward-euler"}, control=control, **changes)


def test_control_derivatives_match_differences():
    model, generator = lrns.control.objective(controlled()), np.random.default_rng(0)
    x, d = generator.normal(size=(2, model.x0.size))
    assert model.shape[0] == 5
    assert model.gradient(x) @ d == pytest.approx((model.value(x + d) - model.value(x - d)) / 2, rel=1e-9)
    assert_close(model.hessian_product(x, d), model.gradient(x + d) - model.gradient(x), 1e-9)


@pytest.mark.parametrize("upper", [None, 0.5])
def test_control_of_a_uniform_body_matches_least_squares(upper):
    """In an insulated body u is the integral of the control, so the problem is a small one in time alone."""
    control = {"target": "t * (1 - t)", "beta": 1e-3, "upper": upper, "tolerance": 1e-10}
    problem = lrns.Problem(
        mesh={"box": [[0, 1]], "cells": [3]}, time=LISTED | {"scheme": "backward-euler"}, control=control
    )
    grid, result = build(problem).ensemble.grid, lrns.optimise(problem)
    t, roots, lengths = grid.levels[1:], np.sqrt(np.diff(grid.levels)), np.diff(grid.times)
    integrals = np.clip(t[:, None] - grid.times[:-1], 0, lengths)
    matrix = np.vstack([roots[:, None] * integrals, np.diag(np.sqrt(1e-3 * lengths))])
    best = lsq_linear(matrix, np.append(roots * t * (1 - t), np.zeros(5)), (-np.inf, upper or np.inf), "bvls")
    assert result.summary["objective"] == pytest.approx(best.cost, rel=1e-8)
    assert_close(np.array([result.control_at(each)[1] for each in grid.times[1:]]), best.x, 1e-4)
    assert_close(result.mean[1:, 0], np.cumsum(best.x * lengths), 1e-4)


@pytest.mark.parametrize(
    ("time", "key"),
    [
        ({"steps": 4}, "end"),
        ({"steps": []}, "steps"),
        ({"steps": [0, 1]}, "steps[0]"),
        ({"steps": [1, 1]}, "steps[1]"),
        ({"steps": [1, "soon"]}, "steps[1]"),
        ({"steps": [1, 2], "end": 3}, "end"),
        ({"steps": 1000, "end": 1, "refine": 20}, "refine"),
    ],
)
def test_bad_steps_are_refused(time, key):
    with pytest.raises(lrns.InputError) as caught:
        lrns.Time(**time)
    assert caught.value.key == key


def test_check_and_output_times_know_listed_steps():
    problem = small(time={"steps": np.geomspace(1e-4, 1, 13), "refine": 1}, output={"times": [0.01, 1]})
    assert examine(problem).scale.sizes.factorisations == 13
    assert lrns.solve(problem).times == pytest.approx([0.01, 1])
    with pytest.raises(lrns.InputError, match=r"the nearest is 0\.01\."):
        lrns.solve(problem.with_changes({"output.times": [0.011]}))
