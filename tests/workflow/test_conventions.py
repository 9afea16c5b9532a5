"""The config is read like a problem file and has a schema, and a listed problem declares all the files it writes."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

import lrns
from lrns.study.config import config_schema, read_config
from lrns.study.problems import Listed

ROOT = Path(__file__).parents[2]
SCHEMA = ROOT / "workflow/schemas/config.schema.json"
ROD = {
    "mesh": {"box": [[0, 1]], "cells": [4]},
    "time": {"end": 2, "steps": 4},
    "boundary": [{"where": "all", "dirichlet": 0}],
    "source": 1,
}


def test_the_schema_is_that_of_the_models_and_accepts_the_config():
    assert SCHEMA.read_text() == config_schema() + "\n", "run `make schemas`"
    schema = json.loads(SCHEMA.read_text())
    assert (SCHEMA.parent / schema["properties"]["problem"].pop("$ref")).exists()
    config = read_config(ROOT / "config/config.yaml")
    jsonschema.validate(config, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"taus": [1.5]}, schema)


@pytest.mark.commands
def test_an_overlay_in_another_folder_is_read_like_a_problem_file(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "problem: {time: {steps: 010}, output: {series: vtu}}\n"
        "problems: [{name: rod, sweep: {coefficient.sigma: [1e-3]}}]\n"
    )
    command = [sys.executable, "-m", "snakemake", "problems", "--dry-run", "--snakefile", ROOT / "Snakefile"]
    run = subprocess.run([*command, "--configfile", "mine.yaml"], cwd=tmp_path, capture_output=True, text=True)
    assert "results/problems/rod/coefficient.sigma=0.001/solution-0010.vtu" in run.stdout, run.stdout + run.stderr
    assert "solution-0011.vtu" not in run.stdout


@pytest.mark.filterwarnings("ignore::lrns.errors.AccuracyWarning")
@pytest.mark.parametrize(
    ("command", "changes"),
    [
        ("solve", {}),
        ("solve", {"probes": [[0.5]], "output.series": "none"}),
        ("solve", {"output": {"series": "vtu", "fluxes": ["left"]}}),
        ("solve", {"output": {"series": "vtu", "times": [0.5, 2]}}),
        ("solve", {"output": {"series": "vtu", "averages": ["all"]}, "time": None}),
        ("control", {"control": {"target": "x", "beta": 1}, "output.series": "vtu"}),
    ],
)
def test_the_declared_files_are_those_of_the_result(command, changes, tmp_path):
    variant = Listed(name="rod", command=command, changes=changes).variants(lrns.Problem(**ROD))["rod"]
    lrns.save_result((lrns.solve if command == "solve" else lrns.optimise)(variant.problem), tmp_path)
    assert set(variant.files) == {path.name for path in tmp_path.glob("[!.]*")}
