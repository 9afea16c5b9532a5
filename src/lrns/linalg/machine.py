"""This module finds how many CPUs and how much memory a run may use.

A batch job or a container sees the whole machine but is granted a part of it, so each answer is the smallest of what
the hardware has and what Slurm, Linux's control groups (cgroups) and the process's own limits allow.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

ROOT = Path("/")  # of the files in which Linux describes the control groups


def available_threads() -> int:
    """Count the CPUs that this process may use. A quota of a fraction of a CPU is rounded up."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [cpus, _slurm("CPUS_PER_TASK"), _slurm("CPUS_ON_NODE")]
    for group in _control_groups("cpu"):
        version_2 = _text(group / "cpu.max").split()
        words = version_2 or [_text(group / "cpu.cfs_quota_us"), _text(group / "cpu.cfs_period_us")]
        quota, period = _limit(words[0]), _limit(words[-1])
        if math.isfinite(period):
            limits.append(quota / period)
    return math.ceil(min(limits))


def available_memory() -> float:
    """Find the most memory, in bytes, that this process may hold in all, including what it holds already.

    What other programs use at the moment is not taken off, and swap space is not added.
    """
    cpus = next(filter(math.isfinite, (_slurm("CPUS_ON_NODE"), _slurm("CPUS_PER_TASK"))), 1)
    limits = [psutil.virtual_memory().total, 2**20 * _slurm("MEM_PER_NODE"), 2**20 * cpus * _slurm("MEM_PER_CPU")]
    for group in _control_groups("memory"):
        limits += [_limit(_text(group / name)) for name in ("memory.max", "memory.limit_in_bytes")]
    return float(min(*limits, _address_space()))


def _address_space() -> float:
    """Return the limit that ``ulimit -v`` sets, in bytes. Windows has none."""
    try:
        import resource
    except ImportError:
        return math.inf
    return _limit(str(resource.getrlimit(resource.RLIMIT_AS)[0]))


def _slurm(name: str) -> float:
    return _limit(os.environ.get(f"SLURM_{name}", ""))


def _limit(text: str) -> float:
    """Read a positive whole number. Anything else, such as "max", -1 or 0, stands for no limit."""
    return float(text) if re.fullmatch(r"\s*0*[1-9][0-9]*\s*", text) else math.inf


def _control_groups(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's control groups and of the groups around them, whose limits bind it too."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines() or ["0::/", f"1:{controller}:/"]:
        controllers, _, name = line.partition(":")[2].partition(":")  # version 2 lists no controllers
        if controllers and controller not in controllers.split(","):
            continue
        group = PurePosixPath(name)
        for top, folder in _mounts(controller if controllers else ""):
            # A container may see only its own group, mounted in place of the whole tree.
            inner = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
            yield from (folder / level for level in (inner, *inner.parents))


def _mounts(controller: str) -> Iterator[tuple[str, Path]]:
    """Yield the top group and the folder of each tree of a version 1 controller, or of version 2 if none is named."""
    yield "/", ROOT / "sys/fs/cgroup" / controller
    for line in _text(ROOT / "proc/self/mountinfo").splitlines():
        if match := re.fullmatch(r"\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S+ (\S+)", line):
            top, folder, kind, options = match.groups()
            if controller in options.split(",") if controller else kind == "cgroup2":
                yield top, ROOT / folder


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
