"""Fill numba's cache."""

from lrns.study.jobs import log_to
from lrns.warm import warm

log_to(snakemake.log[0])
warm()
