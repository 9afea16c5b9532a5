# Section 4.1: the reference, Algorithm 3 at each tau, and their table and figures.

REFERENCE = "<results>/forward/reference.npz"
SERIES = "<results>/forward/series_{algorithm}_tau-{tau}.npz"
UNPERTURBED = "<results>/forward/unperturbed.npz"
SOLVE_INPUTS = {"code": library("solve"), "kernels": KERNELS, "model": MODEL, "draws": DRAWS}


rule solve_reference:
    input:
        **SOLVE_INPUTS,
    output:
        REFERENCE,
    log:
        "<logs>/solve_reference.log",
    priority: TIMED
    conda:
        "../envs/lrns.yaml"
    threads: timed_threads
    resources:
        **ALONE,
        mem_mb=2000,
        runtime=30,
    params:
        problem=model_of(STUDY.problem),
        settings={"solver": {"method": "direct"}},
    script:
        "../scripts/solve.py"


use rule solve_reference as solve_series with:
    input:
        **SOLVE_INPUTS,
        basis=BASIS,
    output:
        SERIES,
    log:
        "<logs>/solve_series/{algorithm}_tau-{tau}.log",
    params:
        problem=model_of(STUDY.problem),
        settings=lambda wildcards: {"solver": STUDY.series(float(wildcards.tau))},


# R = 0, which ignores the randomness. It serves every sigma.
use rule solve_reference as solve_unperturbed with:
    output:
        UNPERTURBED,
    log:
        "<logs>/solve_unperturbed.log",
    params:
        problem=model_of(STUDY.problem),
        settings={"solver": STUDY.series(order=0)},


rule solve_samples:
    input:
        library("solve_samples"),
        KERNELS,
        model=MODEL,
        draws=DRAWS,
        field=rules.expand_field.output[0],
    output:
        "<results>/forward/samples.npz",
    log:
        "<logs>/solve_samples.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        problem=model_of(STUDY.problem),
    script:
        "../scripts/solve_samples.py"


rule table_4_1:
    input:
        library("table_4_1"),
        model=MODEL,
        reference=REFERENCE,
        series=[series_file(tau) for tau in STUDY.taus],
        exact=series_file(CHOSEN, "exact"),
        unperturbed=UNPERTURBED,
        published=PUBLISHED,
    output:
        table_files("table_4_1", "4.1 Error and time against tau"),
    log:
        "<logs>/table_4_1.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/table_4_1.py"


rule figure_4_1:
    input:
        library("figure_4_1"),
        mesh=MESH,
        samples=rules.solve_samples.output[0],
    output:
        figure_files("figure_4_1", "4.1 Four coefficients"),
    log:
        "<logs>/figure_4_1.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_4_1.py"


rule figure_4_2:
    input:
        library("figure_4_2"),
        mesh=MESH,
        samples=rules.solve_samples.output[0],
    output:
        figure_files("figure_4_2", "4.2 Four sample solutions"),
    log:
        "<logs>/figure_4_2.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_4_2.py"


rule figure_4_3:
    input:
        library("figure_4_3"),
        mesh=MESH,
        reference=REFERENCE,
        series=[series_file(tau) for tau in dict.fromkeys([CHOSEN, min(STUDY.taus)])],
    output:
        figure_files("figure_4_3", "4.3 Reference and LRNS means"),
    log:
        "<logs>/figure_4_3.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_4_3.py"


rule forward:
    input:
        rules.table_4_1.output,
        rules.figure_4_1.output,
        rules.figure_4_2.output,
        rules.figure_4_3.output,
