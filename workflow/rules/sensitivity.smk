# Figure 4.5: the error at full rank against R and sigma, for the draws as stated and for admissible ones.

CASE = "sigma-{sigma}_{condition}"
CASES = [
    {"sigma": sigma, "condition": condition}
    for condition in ("stated", "admissible")
    for sigma in STUDY.sensitivity.sigmas
]
CASE_INPUTS = SOLVE_INPUTS | {"model": rules.assemble.output.model, "draws": rules.draw.output[0]}


use rule solve_reference as solve_sensitivity_reference with:
    input:
        **CASE_INPUTS,
    output:
        "<results>/sensitivity/sigma-{sigma}_{condition}/reference.npz",
    log:
        "<logs>/solve_sensitivity/sigma-{sigma}_{condition}_reference.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        problem=model_at,
        settings={"solver": {"method": "direct"}, "strict": False},


use rule solve_reference as solve_sensitivity with:
    input:
        **CASE_INPUTS,
    output:
        "<results>/sensitivity/sigma-{sigma}_{condition}/order-{order}.npz",
    log:
        "<logs>/solve_sensitivity/sigma-{sigma}_{condition}_order-{order}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        problem=model_at,
        settings=lambda wildcards: {"solver": STUDY.series(order=int(wildcards.order)), "strict": False},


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
