# Snakemake applies this profile to every run, also beside --profile.

# After a kill the same command continues: unfinished jobs are run again, and Snakemake's lock files, which a kill
# leaves behind, give way to the lock that the Snakefile takes on the results folder.
rerun-incomplete: true
nolock: true

show-failed-logs: true
scheduler: greedy
