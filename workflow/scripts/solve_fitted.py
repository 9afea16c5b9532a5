"""One forward run with a fitted basis of k = ceil(tau N) vectors."""

from lrns.inputs.draws import Draws
from lrns.linalg.compression import rank_for
from lrns.problem.models import Solver
from lrns.study.jobs import log_to, usable_threads
from lrns.study.runs import run_forward
from lrns.study.store import load, save

log_to(snakemake.log[0])
tau = float(snakemake.wildcards.tau)
ensemble = load(snakemake.input.model).ensemble
draws = Draws.of(load(snakemake.input.draws)["draws"])
solver = Solver(method="reduced", rank=rank_for(tau, ensemble.size))
save(snakemake.output[0], run_forward(ensemble, draws, solver, usable_threads(snakemake.threads)) | {"tau": tau})
