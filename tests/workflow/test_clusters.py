"""What Snakemake's Slurm executor would submit, as a stand-in for sbatch records it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def submitted(folder, *arguments):
    """Return the options of the first submission, which the stand-in refuses."""
    (folder / "bin").mkdir()
    scripts = {"sbatch": 'echo "$@" > options; mv options submitted; exit 1'} | dict.fromkeys(
        ("sacct", "sacctmgr", "sinfo", "squeue"), ""
    )
    for name, script in scripts.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / "bin" / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, "-m", "snakemake", *arguments, "--snakefile", ROOT / "Snakefile", "--slurm-no-account"]
    command += ["--default-resources", "slurm_partition=main"]
    with subprocess.Popen(command, cwd=folder, env=environment) as run:
        while run.poll() is None and not (folder / "submitted").exists():
            time.sleep(0.1)
        run.kill()  # it would wait for the queue before it ends
    return (folder / "submitted").read_text().split("--wrap")[0].split()


@pytest.mark.parametrize(("threads", "cpus"), [("all", []), ("6", ["--cpus-per-task=6"])])
@pytest.mark.commands
def test_a_timed_job_asks_for_the_node_alone(threads, cpus, tmp_path):
    arguments = ["measure_compression", "--executor", "slurm", "--jobs", "1", "--config", f"timed_threads={threads}"]
    options = submitted(tmp_path, *arguments)
    assert "--exclusive" in options and [each for each in options if each.startswith("--cpus")] == cpus


@pytest.mark.commands
def test_the_profile_leaves_a_problem_its_threads(tmp_path):
    (tmp_path / "mine.yaml").write_text("problems: [{name: wide, threads: 32}]")
    (tmp_path / "results").mkdir()
    (tmp_path / "results/kernels.done").touch()
    options = submitted(tmp_path, "problems", "--profile", ROOT / "profiles/slurm", "--configfile", "mine.yaml")
    assert "--cpus-per-task=32" in options and "--exclusive" not in options
