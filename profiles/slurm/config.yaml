# snakemake --profile profiles/slurm. Each rule states its own memory and runtime.
executor: slurm
jobs: 100
latency-wait: 60
# default-resources: {slurm_partition: NAME, slurm_account: NAME}
