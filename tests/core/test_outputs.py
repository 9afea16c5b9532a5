"""Probes, averages and fluxes meet the solver's tolerance too, against the direct solver on the same draws."""

from pathlib import Path

import numpy as np
import pytest

import lrns
from benchmarks.accuracy import compared, is_miss
from benchmarks.output_problems import OUTPUT_PROBLEMS, with_outputs

CASES = Path(__file__).parents[1] / "cases"


def case(name, **changes):
    problem = lrns.load(CASES / f"{name}.yaml")
    return problem.with_changes({key.replace("__", "."): value for key, value in changes.items()})


@pytest.mark.parametrize("number", range(0, len(OUTPUT_PROBLEMS) - 8, 3))
def test_a_part_of_the_accuracy_benchmark(number):
    problem = with_outputs(*OUTPUT_PROBLEMS[number], seed=500 + number).with_changes({"sampling.samples": 128})
    for run in compared(problem, 1e-4):
        assert run["solver"] == run["asked"] and not is_miss(run), run
        assert run["output_error_estimate"] <= 1e-4 and run["output_deviation_error_estimate"] <= 0.05


def test_the_flux_through_a_clay_wall():
    problem = case("clay-wall", mesh__cells=[30, 6], coefficient__rescale=True, solver__method="reduced")
    result = lrns.solve(problem)
    assert result.summary["solver"] == "reduced"
    assert np.sqrt(result.quantities.variance[0, 0]) == pytest.approx(1.40e-9, rel=0.05)
    assert result.quantities.quantiles.min() > 0


def test_the_flux_from_a_good_conductor():
    result = lrns.solve(case("high-contrast", solver__method="reduced"))
    assert result.summary["solver"] == "reduced"
    assert np.sqrt(result.quantities.variance[-1, 2]) == pytest.approx(0.0058, rel=0.05)


def test_fluxes_balance_the_recharge_far_above_sea_level():
    changes = {"mesh__cells": [20, 10], "time__steps": 40, "coefficient__rescale": True, "solver__method": "reduced"}
    result = lrns.solve(case("datum", **changes))
    flux, error = result.quantities.mean[-1, 1:], result.quantities.standard_error[-1, 2]
    assert result.summary["solver"] == "reduced"
    assert flux.sum() == pytest.approx(-100, abs=0.03)  # the tolerance, of each flux's scale
    assert flux[1] == pytest.approx(-259.16, abs=3 * error)


def test_the_solver_follows_a_tight_sampling_tolerance():
    problem = case("tight-sobol", mesh__cells=[6, 6], time__steps=10, solver__method="reduced")
    run = lrns.solve(problem)
    fixed = {"solver.method": "direct", "sampling.tolerance": None, "sampling.samples": run.summary["samples"]}
    exact = lrns.solve(problem.with_changes(fixed))
    assert run.summary["solver"] == "reduced" and run.summary["tolerance"] < problem.sampling.tolerance
    assert np.mean(np.abs(run.mean - exact.mean) > exact.summary["confidence_factor"] * exact.standard_error) <= 0.05
    stated = problem.with_changes({"solver.tolerance": 1e-3, "sampling.max_samples": 512})
    assert lrns.solve(stated).summary["tolerance"] == 1e-3


@pytest.mark.parametrize(("contrast", "rank", "doubtful"), [(1e6, 3, True), (1, 40, False)])
def test_a_given_rank_says_when_a_deviation_is_in_doubt(contrast, rank, doubtful):
    problem = with_outputs("wall", contrast, "heads", seed=2)
    run, exact = (
        lrns.solve(problem.with_changes({"solver": each}))
        for each in ({"method": "reduced", "rank": rank}, {"method": "direct"})
    )
    error = np.abs(np.sqrt(run.quantities.variance / exact.quantities.variance) - 1).max()
    assert (error > 0.05) == doubtful == any("deviation may be off" in note for note in run.summary["notes"])
