"""Simulate, collect, summarise, draw, report."""

import sys

sys.path.insert(0, str(workflow.basedir))

from study.figures.catalogue import figure_files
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


onsuccess:
    steps.finish()


rule all:
    localrule: True
    input:
        steps.receipts,


rule simulate:
    output:
        receipt=steps.receipt("{job},key={key}"),
    log:
        results / "logs/simulate,{job},key={key}.log",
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
        report(results / "summary.csv", caption="study/report/captions/summary.rst", category="Tables"),
        results / "comparisons.csv",
        results / "timings.csv",
        receipt=steps.receipt("summarise"),
    log:
        results / "logs/summarise.log",
    shell:
        RUN


rule draw:
    input:
        steps.receipt("collect"),
        steps.receipt("summarise"),
        steps.if_stale("draw"),
    output:
        [report(file, **entry) for file, entry in figure_files(steps.plan)],
        receipt=steps.receipt("draw"),
    log:
        results / "logs/draw.log",
    threads: steps.threads(workflow)
    shell:
        RUN


rule report:
    input:
        steps.receipt("draw"),
        steps.if_stale("report"),
    output:
        report(reports / "index.html", caption="study/report/captions/page.rst", category="Report"),
        receipt=steps.receipt("report"),
    log:
        results / "logs/report.log",
    shell:
        RUN
