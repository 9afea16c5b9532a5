"""A listed problem, as `lrns solve` runs it."""

from pathlib import Path

from lrns.analysis.forward import solve
from lrns.problem.models import Problem
from lrns.results.folder import CHECKPOINT
from lrns.results.store import save_result
from lrns.study.jobs import log_to, usable_threads

log_to(snakemake.log[0])
problem, threads = Problem(**snakemake.params.settings["problem"]), usable_threads(snakemake.threads)
folder = Path(snakemake.output[0]).parent
save_result(solve(problem, threads=threads, checkpoint=folder / CHECKPOINT), folder)
