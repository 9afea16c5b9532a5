"""Kill the command and the workflow at random moments. No finished result may be lost, and no answer may change.

Usage, with the environment's bin folder on PATH:  python .ci/check_kills.py [KILLS [SEED]]
"""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml

import lrns
from lrns.results.archive import read_archive
from lrns.results.folder import current

FOLDER = Path("results/ci/kills")
PAPER = yaml.safe_load(Path("config/config.yaml").read_text())["problem"] | {"probes": [[0.3, 0.4]]}
CONTROL = {"target": "sin(pi*x) * sin(pi*y)", "beta": 1e-4, "method": "lbfgs", "upper": 15}
CASES = [
    ("solve", {"solver": {"method": "direct"}, "sampling": {"samples": 12_000}}),
    ("solve", {"solver": {"method": "reduced"}, "sampling": {"samples": 32_768, "method": "sobol"}}),
    ("control", {"solver": {"method": "direct"}, "sampling": {"samples": 128}, "control": CONTROL}),
    ("control", {"solver": {"method": "reduced"}, "sampling": {"samples": 1000}, "control": CONTROL}),
]
SIGNALS = [signal.SIGKILL, signal.SIGKILL, signal.SIGINT]
START = 6  # seconds until a restarted workflow can have finished a job
MEASURED = re.compile("seconds|bytes")  # these differ from run to run


def run(command: list[str], kill_after: float | None = None) -> tuple[bool, str]:
    """Whether the command was cut short, and what it printed. The signal goes to all its processes."""
    log = FOLDER / "log"
    with log.open("w") as file:
        process = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True)
    try:
        assert process.wait(kill_after) == 0, log.read_text()
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, random.choice(SIGNALS))
        return process.wait() != 0, log.read_text()
    return False, log.read_text()


def same(left: object, right: object) -> bool:
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(same(left[k], right[k]) for k in left if not MEASURED.search(k))
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray) and left.dtype.kind == "f":
        return left.shape == right.shape and np.allclose(left, right, 0, 1e-12 * np.abs(right).max(initial=0))
    return np.array_equal(left, right)


def answer(folder: Path) -> dict[str, object]:
    lrns.load_result(folder)  # it checks that the result is whole
    with np.load(current(folder, "solution.npz")) as file:
        return dict(file)


def stored(path: Path) -> dict[str, object]:
    if path.name == "solution.npz":
        return answer(path.parent)
    header, arrays = read_archive(path)
    return header | arrays


def check_command(kills: int) -> None:
    """Each killed run starts in a folder that holds an earlier result."""
    problem, earlier, out = FOLDER / "problem.yaml", FOLDER / "earlier", FOLDER / "out"
    problem.write_text(yaml.safe_dump(PAPER | {"sampling": {"samples": 8}}))
    run(["lrns", "solve", str(problem), "--out", str(earlier)])
    for index, (name, changes) in enumerate(CASES):
        problem.write_text(yaml.safe_dump(PAPER | changes))
        command, began = ["lrns", name, str(problem), "--out", str(out)], time.monotonic()
        run(command)
        seconds, expected, left = time.monotonic() - began, answer(out), len(range(index, kills, len(CASES)))
        while left:
            shutil.rmtree(out)
            shutil.copytree(earlier, out)
            if not run(command, moment := random.uniform(0, seconds))[0]:
                continue
            left -= 1
            assert same(answer(out), answer(earlier)) or same(answer(out), expected), "the kill lost the result"
            began = time.monotonic()
            run(command)
            assert same(answer(out), expected), "the answer changed"
            print(
                f"{name}: {seconds:.1f} s whole; killed at {moment:.1f} s, then {time.monotonic() - began:.1f} s more"
            )
        shutil.rmtree(out)


def workflow(folder: Path) -> list[str]:
    config = folder.with_suffix(".yaml")
    config.write_text(
        yaml.safe_dump({"pathvars": dict.fromkeys(["results", "figures", "tables", "pages"], str(folder))})
    )
    return ["snakemake", "--cores", "2", "--configfile", "config/ci.yaml", str(config)]


def finished(log: str) -> list[Path]:
    outputs = {job: files for files, job in re.findall(r"^ +output: (.*)\n(?: +log: .*\n)? +jobid: (\d+)", log, re.M)}
    jobs = re.findall(r"^Finished jobid: (\d+)", log, re.M)
    return [Path(file) for job in jobs if job in outputs for file in outputs[job].split(", ")]


def check_workflow(kills: int) -> None:
    """A run is killed again and again until it is complete. If kills are left, another follows."""
    whole, killed, began = FOLDER / "whole", FOLDER / "killed", time.monotonic()
    run(workflow(whole))
    longest = 2 * (time.monotonic() - began) / kills + START
    compared = [path.relative_to(whole) for path in whole.rglob("*.npz")]
    while kills:
        shutil.rmtree(killed, ignore_errors=True)
        cut, written = True, {}
        while cut:
            cut, log = run(workflow(killed), random.uniform(0, longest) if kills else None)
            kills -= cut
            assert all(path.stat().st_mtime_ns == stamp for path, stamp in written.items()), "a finished job ran again"
            written |= {path: path.stat().st_mtime_ns for path in finished(log)}
            print(f"workflow: {len(written)} files are finished; {kills} kills are left")
        assert written and compared
        for path in compared:
            assert same(stored(killed / path), stored(whole / path)), f"{path} changed"
        print(f"workflow: all {len(compared)} stored results agree with the uninterrupted run")


def main(kills: int = 20, seed: int = 0) -> None:
    random.seed(seed)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on that it is ignored
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    check_command(kills)
    check_workflow(kills)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
