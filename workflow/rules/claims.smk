# The paper's claims, each with a computed verdict, and the comparison of this run with the committed one.

EVIDENCE = ["table_3_1", "table_4_1", "table_4_2", "table_4_3", "table_sensitivity", "table_fitted_basis"]
COMPARED = [*EVIDENCE, "table_bounded_control", "table_solvers", "table_samplers", "table_error_budget"]

# No rule writes this file. To renew it after a full run:  cp results/numbers.csv config/expected.csv
EXPECTED = source_file("config/expected.csv")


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
    conda:
        "../envs/lrns.yaml"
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


rule compare:
    """Say whether this run gave the expected numbers. If not, the run still succeeds and keeps its results."""
    input:
        library("compare"),
        # These make it the last job, so that the verdict ends the run's output.
        rules.compression.input,
        rules.forward.input,
        rules.sensitivity.input,
        rules.accuracy.input,
        rules.control.input,
        rules.claims.output,
        tables=[f"<tables>/{name}.csv" for name in COMPARED],
        spectrum=rules.find_spectrum.output[0],
        expected=[EXPECTED] if os.path.exists(EXPECTED) else [],
    output:
        page=report("<results>/comparison.md", category="Claims"),
        numbers="<results>/numbers.csv",
    log:
        "<logs>/compare.log",
    conda:
        "../envs/lrns.yaml"
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        settings=stated(STUDY, without=("pathvars", "problems", "timed_threads")),
    script:
        "../scripts/compare.py"
