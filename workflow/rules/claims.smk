# The paper's claims, each with a computed verdict.

EVIDENCE = ["table_3_1", "table_4_1", "table_4_2", "table_4_3", "table_sensitivity", "table_fitted_basis"]


rule claims:
    input:
        library("claims"),
        **{name: rows_of(name) for name in EVIDENCE},
        spectrum=rules.find_spectrum.output[0],
        published=PUBLISHED,
    output:
        page=report("<pages>/claims.md", category="Claims"),
        verdicts="<results>/verdicts.json",
    log:
        "<logs>/claims.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings={
            "samples": STUDY.problem.sampling.samples,
            "steps": STUDY.problem.time.steps,
            "order": STUDY.order,
            "sigma": SIGMA,
            "beta": stated(STUDY.control_problem(DIRECT))["control"]["beta"],
            "chosen_tau": CHOSEN,
        },
    script:
        "../scripts/claims.py"
