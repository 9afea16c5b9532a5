"""The examples run, and their answers obey what can be worked out by hand."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import lrns
from benchmarks.problems import paper

ROOT = Path(__file__).parents[1]
PROBLEMS = ROOT / "config" / "problems"


def final_means(name):
    result = lrns.solve(lrns.load(PROBLEMS / name), threads=1)
    assert not result.summary["warnings"]
    return dict(zip(result.quantities.names, result.quantities.mean[-1], strict=True))


@pytest.mark.parametrize("command", [lrns.solve, lrns.optimise])
@pytest.mark.parametrize("path", [PROBLEMS / "heater.yaml", ROOT / "src/lrns/cli/template.yaml"], ids=lambda p: p.stem)
def test_no_false_alarm(path, command):
    problem = lrns.load(path).with_changes({"sampling.samples": 32, "control.fresh_draws": 16})
    assert not command(problem, threads=1).summary["warnings"]


def test_the_papers_problem_raises_no_alarm():
    assert not lrns.solve(paper(samples=32), threads=1).summary["warnings"]


def test_heat_sink_mesh_is_the_one_its_script_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "m.msh")])
    runpy.run_path(ROOT / "examples" / "heat_sink_mesh.py")
    assert (tmp_path / "m.msh").read_text() == (PROBLEMS / "heat_sink.msh").read_text()


def test_heat_sink_gives_the_chips_power_to_the_air():
    means = final_means("heat_sink.yaml")
    assert means["flux chip"] == pytest.approx(4)
    assert means["flux air"] == pytest.approx(-4, rel=5e-3)
    wetted = 6 * 0.02 * 0.016 + 0.02**2 + 4 * 0.02 * 0.004 + 6 * 0.004 * 0.016
    assert means["tip"] < 20 + 4 / (60 * wetted) < means["chip"] < means["tip"] + 2


def test_groundwater_drains_the_recharge():
    means = final_means("groundwater.yaml")
    assert means["flux left"] + means["flux right"] == pytest.approx(-2e-4 * 1000 * 500, rel=1e-2)
    assert 17.5 < means["well"] < 18.5


def test_groundwater_has_the_exceedance_of_untruncated_fields():
    """Those give 0.159 with a standard error of 0.003; rescaling the truncated field gives 0.194."""
    found = lrns.solve(lrns.load(PROBLEMS / "groundwater.yaml").with_changes({"sampling.samples": 1024})).quantities
    assert found.exceedance[0, 0, 0] == pytest.approx(0.159, abs=3 * np.hypot(0.003, found.exceedance_error[0, 0, 0]))


def test_outside_matrices_settle_to_resistances_in_series():
    result = lrns.solve(runpy.run_path(ROOT / "examples" / "outside_matrices.py")["problem"], threads=1)
    resistance = 1 / np.random.default_rng(0).uniform(0.6, 1.4, (200_000, 4))
    middle = resistance[:, :2].sum(axis=1) / resistance.sum(axis=1)
    assert not result.summary["warnings"]
    assert result.mean[-1, 100] == pytest.approx(0.5, abs=1e-3)
    assert result.variance[-1, 100] == pytest.approx(middle.var(), rel=0.03)
