"""An edit to a solver makes saved work stale, in a checkpoint and in the workflow. An edit to a figure does not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFERENCE = "results/ci/forward/reference.npz"
SOLVE = (
    "import lrns; problem = lrns.load('problem.yaml');"
    "print(lrns.solve(problem, checkpoint='saved').summary['reused_samples'])"
)


@pytest.mark.commands
def test_an_edited_solver_is_run_again(tmp_path):
    for name in ("config", "workflow", "src"):  # with numba's cache, so that nothing is compiled again
        shutil.copytree(ROOT / name, tmp_path / name)
    for file in ("Snakefile", "tests/stored/format-1-forward/problem.yaml"):
        shutil.copy(ROOT / file, tmp_path)

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "src")}
        run = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout + run.stderr
        return run.stdout

    def snakemake(*options):
        return python("-m", "snakemake", REFERENCE, "--cores", "1", *options, "--configfile", "config/ci.yaml")

    def edit(file):
        with (tmp_path / "src/lrns" / file).open("a") as source:
            source.write("EDITED = True\n")

    snakemake()
    assert python("-c", SOLVE) == "0\n"
    edit("study/figures/fields.py")
    assert python("-c", SOLVE) == "5\n" and "Nothing to be done" in snakemake("--dry-run")
    edit("solvers/direct.py")
    assert python("-c", SOLVE) == "0\n"
    planned = snakemake("--dry-run")
    assert "rule solve_reference" in planned and "rule assemble" not in planned
