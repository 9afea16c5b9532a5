# Section 4.2: Algorithm 4 at each tau and with each optimiser, the reference control, and the control with f >= 0.

DIRECT = {"method": "direct"}
CONTROL_MODEL = "<results>/models/control.pickle"
CONTROL_MESH = "<results>/models/control_mesh.npz"
CONTROL_INPUTS = {"code": library("optimise"), "kernels": KERNELS, "model": CONTROL_MODEL}


use rule assemble as assemble_control with:
    output:
        model=CONTROL_MODEL,
        mesh=CONTROL_MESH,
    log:
        "<logs>/assemble/control.log",
    params:
        problem=model_of(STUDY.control_problem(DIRECT)),


use rule solve_reference as solve_uncontrolled with:
    input:
        **(SOLVE_INPUTS | {"model": CONTROL_MODEL}),
    output:
        "<results>/control/uncontrolled.npz",
    log:
        "<logs>/solve_uncontrolled.log",
    priority: 0
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        problem=model_of(STUDY.control_problem(DIRECT)),
        settings={"solver": DIRECT},


rule optimise_reference:
    input:
        **CONTROL_INPUTS,
    output:
        "<results>/control/reference.npz",
    log:
        "<logs>/optimise_reference.log",
    priority: TIMED
    conda:
        "../envs/lrns.yaml"
    threads: timed_threads
    resources:
        **ALONE,
        mem_mb=3000,
        runtime=60,
    params:
        problem=newton_with(DIRECT),
        shown=True,
    script:
        "../scripts/optimise.py"


use rule optimise_reference as optimise_series with:
    input:
        **CONTROL_INPUTS,
        basis=basis_file(),
    output:
        "<results>/control/series_tau-{tau}.npz",
    log:
        "<logs>/optimise_series/tau-{tau}.log",
    params:
        problem=lambda wildcards: newton_with(STUDY.series(float(wildcards.tau))),
        shown=lambda wildcards: float(wildcards.tau) == CHOSEN,


use rule optimise_reference as optimise_with with:
    input:
        **CONTROL_INPUTS,
        basis=basis_file(CHOSEN),
    output:
        "<results>/control/optimiser_{optimiser}.npz",
    log:
        "<logs>/optimise_with/{optimiser}.log",
    params:
        problem=lambda wildcards: control_with(wildcards.optimiser),
        shown=False,


use rule optimise_reference as optimise_bounded with:
    output:
        "<results>/control/bounded.npz",
    log:
        "<logs>/optimise_bounded.log",
    params:
        problem=newton_with(DIRECT, lower=STUDY.control.lower),
        shown=True,


CHOSEN_CONTROL = f"<results>/control/series_tau-{CHOSEN}.npz"


rule table_4_2:
    input:
        library("table_4_2"),
        model=CONTROL_MODEL,
        reference=rules.optimise_reference.output[0],
        runs=expand(rules.optimise_series.output, tau=STUDY.taus),
        published=PUBLISHED,
    output:
        table_files("table_4_2", "4.2 Control against tau"),
    log:
        "<logs>/table_4_2.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/table_4_2.py"


rule table_4_3:
    input:
        library("table_4_3"),
        newton=CHOSEN_CONTROL,
        others=expand(rules.optimise_with.output, optimiser=[*STUDY.control.optimisers, "per-step"]),
        published=PUBLISHED,
    output:
        table_files("table_4_3", "4.3 Control by optimiser"),
    log:
        "<logs>/table_4_3.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/table_4_3.py"


rule table_bounded_control:
    input:
        library("table_bounded_control"),
        reference=rules.optimise_reference.output[0],
        bounded=rules.optimise_bounded.output[0],
    output:
        table_files("table_bounded_control", "The control with its lower bound"),
    log:
        "<logs>/table_bounded_control.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/table_bounded_control.py"


rule figure_4_6:
    input:
        library("figure_4_6"),
        mesh=CONTROL_MESH,
        reference=rules.optimise_reference.output[0],
    output:
        figure_files("figure_4_6", "4.6 Desired state"),
    log:
        "<logs>/figure_4_6.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_4_6.py"


rule figure_4_7:
    input:
        library("figure_4_7"),
        mesh=CONTROL_MESH,
        uncontrolled=rules.solve_uncontrolled.output[0],
        reference=rules.optimise_reference.output[0],
        series=CHOSEN_CONTROL,
    output:
        figure_files("figure_4_7", "4.7 Initial, reference and LRNS state and control"),
    log:
        "<logs>/figure_4_7.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_4_7.py"


rule figure_bounded_control:
    input:
        library("figure_bounded_control"),
        mesh=CONTROL_MESH,
        reference=rules.optimise_reference.output[0],
        bounded=rules.optimise_bounded.output[0],
    output:
        figure_files("figure_bounded_control", "The control with its lower bound"),
    log:
        "<logs>/figure_bounded_control.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_bounded_control.py"


rule control:
    input:
        rules.table_4_2.output,
        rules.table_4_3.output,
        rules.table_bounded_control.output,
        rules.figure_4_6.output,
        rules.figure_4_7.output,
        rules.figure_bounded_control.output,
