# The problems listed in the config: each point of a sweep is one cached run, whole or in shards.

import re

RESULT = ["<results>/problems/{run}/solution.npz", "<results>/problems/{run}/summary.json"]


def runs_where(command, sharded):
    """A pattern for the runs of one kind."""
    kind = (command, sharded)
    runs = [run for run, each in VARIANTS.items() if (each.entry.command, each.entry.shards is not None) == kind]
    return "|".join(map(re.escape, runs)) or "(?!)"


def run_settings(wildcards):
    """The problem as read and the hashes of its files, so that a comment in the problem file reruns nothing."""
    variant = VARIANTS[wildcards.run]
    return {"problem": stated(variant.problem), "hashes": variant.hashes}


def listed(key):
    return lambda wildcards: getattr(VARIANTS[wildcards.run].entry, key)


def shards_of(wildcards):
    count = VARIANTS[wildcards.run].entry.shards
    return expand(rules.run_shard.output, run=wildcards.run, part=range(count), parts=count)


rule solve_problem:
    input:
        library("solve_problem"),
        KERNELS,
    output:
        RESULT,
    log:
        "<logs>/solve_problem/{run}.log",
    wildcard_constraints:
        run=runs_where("solve", sharded=False),
    threads: listed("threads")
    resources:
        mem_mb=listed("mem_mb"),
        runtime=listed("runtime"),
    params:
        settings=run_settings,
    script:
        "../scripts/solve_problem.py"


rule control_problem:
    input:
        library("control_problem"),
        KERNELS,
    output:
        RESULT,
    log:
        "<logs>/control_problem/{run}.log",
    wildcard_constraints:
        run=runs_where("control", sharded=False),
    threads: listed("threads")
    resources:
        mem_mb=listed("mem_mb"),
        runtime=listed("runtime"),
    params:
        settings=run_settings,
    script:
        "../scripts/control_problem.py"


rule plan_shards:
    """Choose the method and fit its basis once, so that all shards use the same."""
    input:
        library("plan_shards"),
        KERNELS,
    output:
        "<results>/shards/{run}/plan.npz",
    log:
        "<logs>/plan_shards/{run}.log",
    threads: listed("threads")
    resources:
        mem_mb=listed("mem_mb"),
        runtime=listed("runtime"),
    params:
        settings=run_settings,
    script:
        "../scripts/plan_shards.py"


rule run_shard:
    input:
        library("run_shard"),
        plan=rules.plan_shards.output[0],
    output:
        r"<results>/shards/{run}/{part,\d+}-of-{parts,\d+}.npz",
    log:
        "<logs>/run_shard/{run}/{part}-of-{parts}.log",
    threads: listed("threads")
    resources:
        mem_mb=listed("mem_mb"),
        runtime=listed("runtime"),
    params:
        settings=run_settings,
    script:
        "../scripts/run_shard.py"


rule merge_shards:
    input:
        library("merge_shards"),
        plan=rules.plan_shards.output[0],
        shards=shards_of,
    output:
        RESULT,
    log:
        "<logs>/merge_shards/{run}.log",
    wildcard_constraints:
        run=runs_where("solve", sharded=True),
    resources:
        mem_mb=listed("mem_mb"),
        runtime=listed("runtime"),
    params:
        settings=run_settings,
    script:
        "../scripts/merge_shards.py"


rule problems:
    input:
        expand(RESULT, run=VARIANTS),
