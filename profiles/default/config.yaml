# Jobs are threads that hand their work to one pool, so none waits for Python to start.
force-use-threads: true
scheduler: greedy  # needs no solver
scheduler-subsample: 8  # or choosing each job takes time in proportion to all that wait
rerun-incomplete: true
# A study takes its own lock from the kernel, which cannot go stale as Snakemake's does.
nolock: true
