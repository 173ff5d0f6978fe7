"""The workflow behind the Snakefile: from a study file to estimates, measures and a report."""
