# What the experiments start from: compiled kernels, the random field, the matrices and the draws.

SIGMA = STUDY.problem.coefficient.sigma
MODEL = f"<results>/models/sigma-{SIGMA}.pickle"
MESH = f"<results>/models/sigma-{SIGMA}_mesh.npz"
DRAWS = f"<results>/draws/sigma-{SIGMA}_stated.npz"

# Not ancient(): Snakemake skips the checks of jobs that follow a rerun job, so an edited solver would rerun no solve.
KERNELS = "<results>/kernels.done"


rule warm_kernels:
    """Compile once, so that parallel jobs only read numba's cache."""
    input:
        library("warm_kernels"),
    output:
        touch("<results>/kernels.done"),
    log:
        "<logs>/warm_kernels.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1500,
        runtime=15,
    script:
        "../scripts/warm_kernels.py"


rule expand_field:
    input:
        library("expand_field"),
    output:
        "<results>/field.pickle",
    log:
        "<logs>/expand_field.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        problem=stated(STUDY.problem, "mesh", "element", "coefficient"),
    script:
        "../scripts/expand_field.py"


rule assemble:
    input:
        library("assemble"),
        field=rules.expand_field.output[0],
    output:
        model="<results>/models/sigma-{sigma}.pickle",
        mesh="<results>/models/sigma-{sigma}_mesh.npz",
    log:
        "<logs>/assemble/sigma-{sigma}.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        problem=model_at,
    script:
        "../scripts/assemble.py"


rule draw:
    input:
        library("draw"),
        model=rules.assemble.output.model,
    output:
        "<results>/draws/sigma-{sigma}_{condition}.npz",
    log:
        "<logs>/draw/sigma-{sigma}_{condition}.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        sampling=sampling_for,
    script:
        "../scripts/draw.py"
