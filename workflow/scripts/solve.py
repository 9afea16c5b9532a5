"""One forward run on stored matrices and draws, with a stored basis U if the rule has one."""

from lrns.inputs.draws import Draws
from lrns.problem.models import Solver
from lrns.study.jobs import log_to, usable_threads
from lrns.study.runs import run_forward
from lrns.study.store import load, save

log_to(snakemake.log[0])
settings = snakemake.params.settings
ensemble = load(snakemake.input.model).ensemble
draws = Draws.of(load(snakemake.input.draws)["draws"])
compression = load(snakemake.input.basis) if snakemake.input.get("basis") else {}
basis, threads = compression.pop("basis", None), usable_threads(snakemake.threads)
run = run_forward(ensemble, draws, Solver(**settings["solver"]), threads, basis, settings.get("strict", True))
save(snakemake.output[0], run | compression)
