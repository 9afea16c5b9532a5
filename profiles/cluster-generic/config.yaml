# snakemake --profile profiles/cluster-generic. As it stands, each job script runs in the background on this machine.
# For a real queue, give its command, such as:  qsub -l ncpus={threads},mem={resources.mem_mb}mb
# {resources.exclusive} is 1 for a timed job, which uses every CPU that it finds and should get a node alone.
executor: cluster-generic
cluster-generic-submit-cmd: sh -c '"$0" >/dev/null 2>&1 & echo $!'
jobs: 4
default-resources: {exclusive: 0}
seconds-between-status-checks: 1
