"""Bytes and seconds of the compression methods."""

from lrns.problem.models import Problem
from lrns.study.complexity import measure
from lrns.study.jobs import log_to
from lrns.study.store import save

log_to(snakemake.log[0])
settings = dict(snakemake.params.settings)
save(snakemake.output[0], measure(Problem(**settings.pop("problem")), **settings))
