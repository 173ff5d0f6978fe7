scheduler: greedy  # needs no solver
# Receipts, named by what they depend on, decide what is out of date.
rerun-triggers: mtime
rerun-incomplete: true
# A study takes its own lock from the kernel, which cannot go stale as Snakemake's does.
nolock: true
show-failed-logs: true
