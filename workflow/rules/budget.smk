# Beyond the paper: the whole error of its forward problem by source, with its own time steps and with graded ones.


rule estimate_budgets:
    input:
        library("estimate_budgets"),
        KERNELS,
        field=rules.expand_field.output[0],
    output:
        "<results>/accuracy/budgets.json",
    log:
        "<logs>/estimate_budgets.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        problem=stated(STUDY.problem),
        settings={"grading": STUDY.accuracy.grading},
    script:
        "../scripts/estimate_budgets.py"


rule table_error_budget:
    input:
        library("table_error_budget"),
        budgets=rules.estimate_budgets.output[0],
    output:
        table_files("table_error_budget", "The error budget, with the paper's steps and with graded ones"),
    log:
        "<logs>/table_error_budget.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/table_error_budget.py"


rule figure_error_budget:
    input:
        library("figure_error_budget"),
        rows=rows_of("table_error_budget"),
    output:
        figure_files("figure_error_budget", "The error budget by source"),
    log:
        "<logs>/figure_error_budget.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    script:
        "../scripts/figure_error_budget.py"
