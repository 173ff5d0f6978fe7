# Name your partition and account under default-resources, as slurm_partition and slurm_account.
executor: slurm
# The grid is cut into this many simulation jobs of about equal work.
jobs: 100
latency-wait: 60
# A job that runs out of time keeps its fits, so the next try goes on from there.
retries: 2
default-resources:
  mem_mb: 2000
  runtime: 30
set-threads:
  simulate: 4
  draw: 4
set-resources:
  simulate:
    mem_mb: 1000 * (threads + 1) * attempt
    runtime: 240
  draw:
    mem_mb: 1000 * (threads + 1) * attempt
