# Name your partition and account under default-resources, as slurm_partition and slurm_account.
executor: slurm
jobs: 100
# A submission takes this many cells, and works on as many at once as it has cores.
group-components:
  cells: 64
cores: 4
latency-wait: 60
# A job that runs out of time keeps its fits, so the next try goes on from there.
retries: 2
show-failed-logs: true
