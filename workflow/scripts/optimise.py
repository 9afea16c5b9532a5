"""One control run on stored matrices, with a stored basis U if the rule has one."""

from lrns.control import optimise
from lrns.problem.models import Problem
from lrns.study.jobs import log_to, usable_threads
from lrns.study.store import load, save

log_to(snakemake.log[0])
problem, model = Problem(**snakemake.params.problem), load(snakemake.input.model)
compression = load(snakemake.input.basis) if snakemake.input.get("basis") else {}
result = optimise(problem, threads=usable_threads(snakemake.threads), model=model, basis=compression.pop("basis", None))
fields = {"mean": result.mean, "control": result.control, "target": result.extras["target"]}
save(snakemake.output[0], fields | {"summary": result.summary} | compression)
