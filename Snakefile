"""Simulate, collect, summarise, draw, report."""

import sys

sys.path.insert(0, str(workflow.basedir))

from study.planning.steps import Steps

# The study file is checked, and its grid of family, parameter, n and replication is cut into jobs.
steps = Steps.of(workflow)
results, reports = steps.plan.results, steps.plan.reports
simulated = [steps.receipt(job) for job in steps.jobs]
COMMAND = steps.command
RUN = "{COMMAND} {rule} {output.receipt:q} {threads} 3>&2 >{log:q} 2>&1"


envvars:
    "COPULAB_PLAN",


onstart:
    steps.begin()


rule all:
    localrule: True
    input:
        steps.receipts,


rule simulate:
    output:
        receipt=steps.receipt("{job}"),
    log:
        results / "logs/simulate,{job}.log",
    threads: steps.threads(workflow)
    shell:
        RUN


rule collect:
    input:
        simulated,
        steps.if_stale("collect"),
    output:
        results / "estimates.parquet",
        results / "manifest.json",
        receipt=steps.receipt("collect"),
    log:
        results / "logs/collect.log",
    shell:
        RUN


rule summarise:
    input:
        simulated,
        steps.if_stale("summarise"),
    output:
        report(results / "summary.csv", category="Tables"),
        results / "comparisons.csv",
        results / "timings.csv",
        receipt=steps.receipt("summarise"),
    log:
        results / "logs/summarise.log",
    shell:
        RUN
