# snakemake --profile profiles/cluster-generic. As it stands, each job script runs in the background on this machine.
# For a real queue, give its command, such as:  qsub -l ncpus={threads},mem={resources.mem_mb}mb
executor: cluster-generic
cluster-generic-submit-cmd: sh -c '"$0" >/dev/null 2>&1 & echo $!'
jobs: 4
max-threads: 1
seconds-between-status-checks: 1
