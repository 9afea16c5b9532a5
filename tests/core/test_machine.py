"""The default threads and the memory on offer respect the limits of a batch job or a container."""

import os
import sys
from types import SimpleNamespace

import pytest

from lrns.linalg import machine
from lrns.linalg.workers import working

GB = 2**30
NESTED = {"proc/self/cgroup": "0::/jobs/mine\n"}
NESTED_1 = {"proc/self/cgroup": "5:memory:/jobs/mine\n4:cpu,cpuacct:/jobs/mine\n3:cpuset:/other\n"}
CONTAINER_1 = {
    "proc/self/cgroup": "4:cpu,cpuacct:/docker/abc/inner\n",
    "proc/self/mountinfo": "30 25 0:26 /docker/abc /groups/both ro shared:9 - cgroup cgroup rw,cpu,cpuacct\n",
}


def quota_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.fixture
def grant(monkeypatch, tmp_path):
    """Stand in for a machine with 64 CPUs and 256 GB, and return a function that sets its limits."""
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(machine.psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GB))
    monkeypatch.setitem(sys.modules, "resource", None)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def grant(limits):
        for name, text in limits.items():
            if name.startswith("SLURM_"):
                monkeypatch.setenv(name, text)
            else:
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / name).write_text(text)

    return grant


@pytest.mark.parametrize(
    ("limits", "threads"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "12"}, 3),
        ({"SLURM_CPUS_ON_NODE": "12"}, 12),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64),
        ({"SLURM_CPUS_PER_TASK": "many", "SLURM_CPUS_ON_NODE": "0"}, 64),
        ({"sys/fs/cgroup/cpu.max": "250000 100000\n"}, 3),
        ({"sys/fs/cgroup/cpu.max": "10000 100000\n"}, 1),
        (NESTED | {"sys/fs/cgroup/jobs/mine/cpu.max": "max 100000\n"}, 64),
        (NESTED | {"sys/fs/cgroup/jobs/mine/cpu.max": "8000 1000", "sys/fs/cgroup/jobs/cpu.max": "4000 1000"}, 4),
        (NESTED | {"sys/fs/cgroup/jobs/theirs/cpu.max": "1000 1000"}, 64),
        (NESTED_1 | quota_1("sys/fs/cgroup/cpu/jobs/mine", -1) | quota_1("sys/fs/cgroup/cpu/jobs", 500000), 5),
        (NESTED_1 | quota_1("sys/fs/cgroup/cpu/other", 100000), 64),
        (CONTAINER_1 | quota_1("groups/both/inner", 200000), 2),
        ({"proc/self/cgroup": "nonsense", "sys/fs/cgroup/cpu.max": "?"}, 64),
    ],
)
def test_default_threads(limits, threads, grant):
    grant(limits)
    with working() as workers:
        assert workers.threads == threads


def test_threads_on_a_system_without_affinity(grant, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    assert machine.available_threads() == 6


@pytest.mark.parametrize(
    ("limits", "gigabytes"),
    [
        ({}, 256),
        ({"SLURM_MEM_PER_NODE": "4096"}, 4),
        ({"SLURM_MEM_PER_NODE": "0"}, 256),
        ({"SLURM_MEM_PER_CPU": "2048", "SLURM_CPUS_ON_NODE": "3"}, 6),
        (NESTED | {"sys/fs/cgroup/jobs/mine/memory.max": "max\n", "sys/fs/cgroup/jobs/memory.max": f"{8 * GB}\n"}, 8),
        (NESTED_1 | {"sys/fs/cgroup/memory/jobs/mine/memory.limit_in_bytes": f"{2 * GB}\n"}, 2),
        (NESTED_1 | {"sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n"}, 256),
    ],
)
def test_available_memory(limits, gigabytes, grant):
    grant(limits)
    assert machine.available_memory() == gigabytes * GB


@pytest.mark.parametrize(("limit", "gigabytes"), [(3 * GB, 3), (-1, 256)])
def test_memory_under_a_limit_on_the_address_space(limit, gigabytes, grant, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", SimpleNamespace(RLIMIT_AS=9, getrlimit=lambda _: (limit, -1)))
    assert machine.available_memory() == gigabytes * GB
