"""The budget of the paper's problem bounds the true error of its steps, and its table and figure show each entry."""

import pytest

import lrns
from lrns.assembly import build, expand
from lrns.assembly.norms import norm, variation
from lrns.study.budgets import estimate_budgets
from lrns.study.figures.budget import figure_error_budget
from lrns.study.tables.budget import table_error_budget

pytestmark = [pytest.mark.budget, pytest.mark.filterwarnings("ignore::lrns.errors.AccuracyWarning")]

PROBLEM = lrns.Problem(
    mesh={"box": [[0, 1], [0, 1]], "cells": [6, 6]},
    time={"end": 0.2, "steps": 10, "scheme": "crank-nicolson"},
    coefficient={"sigma": 0.1, "covariance": {"length": 0.5}, "terms": 3},
    source=1,
    initial="sin(2*pi*x) * sin(2*pi*y)",
    boundary=[{"where": "all", "dirichlet": 0}],
    sampling={"samples": 32},
    output={"error_budget": False},
)


@pytest.fixture(scope="module")
def budgets():
    return estimate_budgets(PROBLEM, expand(PROBLEM), grading=8, threads=1)


def test_each_case_has_the_error_of_its_own_steps(budgets):
    ensemble, graded = build(PROBLEM).ensemble, {"time.scheme": "damped-crank-nicolson", "time.grading": 8}
    fine = lrns.solve(PROBLEM.with_changes(graded | {"time.refine": 5}), threads=1).mean
    for case, changes in {"stated": {}, "graded": graded}.items():
        mean = lrns.solve(PROBLEM.with_changes(changes), threads=1).mean
        error = norm(ensemble, mean - fine) / norm(ensemble, mean)
        assert error < budgets[case]["mean"]["time_step"] * budgets[case]["variation_over_norm"] < 3 * error
        assert budgets[case]["variation_over_norm"] == pytest.approx(variation(ensemble, mean) / norm(ensemble, mean))


def test_the_bars_end_at_the_entries_of_the_table(budgets):
    table = table_error_budget(budgets)
    assert "its 3 terms" in table.caption
    both = figure_error_budget(table.rows).axes
    sources = [label.get_text().lower().replace(" ", "_") for label in both[0].get_yticklabels()]
    for axes, statistic in zip(both, ("mean", "deviation"), strict=True):
        for bars, case in zip(axes.containers, ("stated", "graded"), strict=True):
            expected = [budgets[case][statistic][source] for source in sources]
            assert [bar.get_x() + bar.get_width() for bar in bars if bar.get_width()] == pytest.approx(
                [error for error in expected if error]
            )


def test_an_unknown_error_is_not_shown_as_zero(budgets):
    stated = budgets["stated"] | {"mean": budgets["stated"]["mean"] | {"mesh": None, "solver": 0.0}}
    table = table_error_budget(budgets | {"stated": stated})
    assert table.texts().loc[0, ["mesh", "solver"]].tolist() == ["\N{EN DASH}", "0.0e+00"]
    labels = [text.get_text() for text in figure_error_budget(table.rows).axes[0].texts]
    assert (labels[0], labels[4]) == ("not estimated", "0")
