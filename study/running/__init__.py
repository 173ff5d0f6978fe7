"""Between Snakemake and the work: jobs, the pool of workers, and what the user is told."""
