"""The cost model sees contrast and roughness, and a basis that will not come is given up early."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.problems import aquifer, paper
from lrns import solve
from lrns.analysis.pipeline import PreparedProblem
from lrns.linalg.time_profiles import time_profile
from lrns.linalg.workers import Workers
from lrns.problem.methods import Solver
from lrns.solvers import choice, costs, full
from lrns.solvers.accuracy.limits import limits_of
from lrns.solvers.reduced_basis import fitting
from lrns.solvers.reduced_basis import method as reduced_method
from lrns.solvers.reduced_basis.forecast import likely_rank

pytestmark = pytest.mark.filterwarnings("ignore::lrns.errors.AccuracyWarning")


def field(cv=1.3, terms=40, **changes):
    keys = {"coefficient.cv": cv, "coefficient.terms": terms, "sampling": {"samples": 256}}
    return aquifer(16).with_changes(keys | {key.replace("__", "."): value for key, value in changes.items()})


@cache
def prepared(cv):
    return PreparedProblem(field(cv), Workers())


def sizes_of(problem):
    return PreparedProblem(problem, Workers(), holding=None).system.sizes


@pytest.mark.parametrize("cv", [0.2, 1.3])
def test_the_predicted_iterations_are_near_those_that_are_taken(cv):
    system, calls = prepared(cv).system, []
    solver = full.accelerated_solver(system, 1e-8)
    precondition = solver.precondition
    solver.precondition = lambda block: calls.append(1) or precondition(block)
    solver.stepper(prepared(cv).draws.take(0, solver.width)).trajectory()
    assert 1 / 1.6 < len(calls) / (1 + 8 * solver.pace) < 1.6


def test_the_contrast_depends_on_no_unit_datum_or_seed():
    heads = [{"where": "left", "dirichlet": 1e6 + 1}, {"where": "right", "dirichlet": 1e6}]
    other = field(coefficient__mean=1e-12, boundary=heads, sampling__seed=5)
    assert sizes_of(other).contrast == pytest.approx(prepared(1.3).system.sizes.contrast)


def test_only_a_spectrum_that_decays_fast_has_fewer_active_terms():
    smooth = sizes_of(field(coefficient__covariance={"kernel": "gaussian", "length": 1.0}))
    assert smooth.active_terms <= 20 and prepared(1.3).system.sizes.active_terms is None


def test_high_contrast_turns_the_exact_solver_from_multigrid_to_a_factor():
    entries, work = costs.dissected([20] * 3, 1)
    sizes = costs.Sizes(8000, 60_000, 8000, 60_000, entries, work, 1, 1, 50, False)
    assert [full._factorises(replace(sizes, contrast=each), full.EXACT) for each in (1.5, 300)] == [False, True]


@pytest.mark.parametrize(("cv", "tolerance"), [(0.1, 1e-3), (0.6, 1e-3), (0.3, 1e-4)])
def test_the_likely_rank_is_within_a_factor_of_two(cv, tolerance):
    problem = field(cv, 12, solver={"method": "reduced", "tolerance": tolerance})
    assert 0.5 < solve(problem).summary["rank"] / likely_rank(sizes_of(problem), limits_of(problem.solver)) < 2


def test_auto_spends_no_pilots_on_a_rough_field():
    summary = solve(field()).summary
    assert (summary["solver"], summary["pilots"]) == ("direct", 0)


def test_a_basis_is_given_up_early_only_if_it_will_not_come(monkeypatch):
    problem = field(0.5, 8, solver={"method": "reduced", "tolerance": 1e-6})
    found = solve(problem).summary
    assert found["solver"] == "reduced" and found["pilots"] > 48
    monkeypatch.setattr(reduced_method, "MAX_RANK", int(1.2 * found["rank"]))
    assert solve(problem).summary["solver"] == "reduced"
    monkeypatch.setattr(reduced_method, "MAX_RANK", found["rank"] // 3)
    monkeypatch.setattr(reduced_method, "MAX_PILOTS", 200)
    early = solve(problem).summary
    monkeypatch.setattr(fitting, "LUCK", np.inf)
    late = solve(problem).summary
    assert early["solver"] == late["solver"] == "direct" and early["pilots"] == 48 < late["pilots"] / 2


def test_a_method_that_gives_up_leaves_the_run_to_the_next_best(monkeypatch):
    ranked = [(choice.candidates(name)[0], 1.0) for name in ("reduced", "lrns", "direct")]
    monkeypatch.setattr(choice, "ranked_methods", lambda *_: ranked)
    monkeypatch.setattr(reduced_method, "MAX_RANK", 2)
    summary = solve(field(0.3)).summary
    assert summary["solver"] == "lrns" and "fell back to lrns" in summary["notes"][0]


def test_auto_takes_no_basis_at_a_tight_tolerance_on_a_small_mesh():
    sizes = sizes_of(paper())
    taken = [choice.likely_method(sizes, 1000, Solver(tolerance=each))[0].name for each in (1e-4, 1e-6)]
    assert taken[0] == "reduced" != taken[1]


@pytest.mark.parametrize("accuracy", [1e-2, 1e-6])
def test_a_long_trajectory_on_few_nodes_keeps_its_accuracy(accuracy):
    rows = 1e-9 * np.exp(-np.outer(np.linspace(0, 1, 500), np.geomspace(1, 300, 30)))
    profile = time_profile(rows, None, accuracy)
    np.testing.assert_allclose(profile.T @ profile, np.eye(profile.shape[1]), atol=1e-12)
    assert np.linalg.norm(rows - profile @ (profile.T @ rows)) <= accuracy * np.linalg.norm(rows)
    assert profile.shape[1] < 20
