# The reproduction of the paper, and users' own problems. See docs/reproduction.md.
# rules/common.smk reads the config, which config/README.md describes.

from snakemake.utils import min_version

min_version("9.27")


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/compression.smk"
include: "workflow/rules/forward.smk"
include: "workflow/rules/sensitivity.smk"
include: "workflow/rules/budget.smk"
include: "workflow/rules/accuracy.smk"
include: "workflow/rules/control.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/problems.smk"


onstart:
    lock_results()


rule all:
    default_target: True
    input:
        rules.compression.input,
        rules.forward.input,
        rules.sensitivity.input,
        rules.accuracy.input,
        rules.control.input,
        rules.claims.output,
        rules.compare.output,
        rules.problems.input,
