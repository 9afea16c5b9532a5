# snakemake --profile profiles/slurm. Each rule states its own memory and runtime.
executor: slurm
jobs: 100
max-threads: 8 # what a timed job asks for; at most the CPUs of a node
latency-wait: 60
# default-resources: {slurm_partition: NAME, slurm_account: NAME}
