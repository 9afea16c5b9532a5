# Figure 4.5: the error at full rank against R and sigma, for the draws as stated and for admissible ones.

CASES = [
    {"sigma": sigma, "condition": condition}
    for condition in ("stated", "admissible")
    for sigma in STUDY.sensitivity.sigmas
]
CASE_SOLVERS = {"reference": {"method": "direct"}} | {
    f"order_{order}": STUDY.series(order=order) for order in STUDY.sensitivity.orders if order
}


rule solve_sensitivity:
    input:
        library("solve_sensitivity"),
        KERNELS,
        unpack(earlier_runs),
        model=rules.assemble.output.model,
        draws=rules.draw.output[0],
        stated_draws="<results>/draws/sigma-{sigma}_stated.npz",
    output:
        **case_files("{sigma}", "{condition}"),
    log:
        "<logs>/solve_sensitivity/sigma-{sigma}_{condition}.log",
    priority: LONG
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        problem=model_at,
        solvers=CASE_SOLVERS,
    script:
        "../scripts/solve_sensitivity.py"


rule table_sensitivity:
    input:
        library("table_sensitivity"),
        model=MODEL,
        unperturbed=UNPERTURBED,
        draws=[expand(rules.draw.output[0], **case)[0] for case in CASES],
        references=[sensitivity_file(case) for case in CASES],
        runs=[sensitivity_file(case, order) for case in CASES for order in STUDY.sensitivity.orders],
    output:
        table_files("table_sensitivity", "The numbers of Figure 4.5"),
    log:
        "<logs>/table_sensitivity.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings={"cases": CASES, "orders": STUDY.sensitivity.orders},
    script:
        "../scripts/table_sensitivity.py"


rule figure_4_5:
    input:
        library("figure_4_5"),
        rows=rows_of("table_sensitivity"),
    output:
        figure_files("figure_4_5", "4.5 Error against R and sigma"),
    log:
        "<logs>/figure_4_5.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_4_5.py"


rule sensitivity:
    input:
        rules.table_sensitivity.output,
        rules.figure_4_5.output,
