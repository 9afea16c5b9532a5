"""Fill numba's cache."""

from lrns.analysis.precompile import precompile
from lrns.study.jobs import log_to

log_to(snakemake.log[0])
precompile()
