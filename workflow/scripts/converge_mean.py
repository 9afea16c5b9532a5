"""The mean against which the samplers are measured."""

from lrns.study.jobs import log_to, usable_threads
from lrns.study.samplers import converged_mean
from lrns.study.store import load, save

log_to(snakemake.log[0])
ensemble = load(snakemake.input.model).ensemble
save(
    snakemake.output[0],
    converged_mean(ensemble, **snakemake.params.settings, threads=usable_threads(snakemake.threads)),
)
