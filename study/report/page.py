"""The step that writes index.html and the LaTeX tables."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from copulab.io.files import write_atomically
from copulab.io.reporting.cells import counted
from copulab.io.reporting.page import Grid, render
from copulab.io.stored_results import load_results
from study.figures.catalogue import MOST_OF_A_KIND, Catalogue
from study.figures.scores import Scores
from study.planning.plan import Plan
from study.report import listings
from study.report.failures import failures, skipped_table
from study.report.findings import Finding, findings
from study.report.latex import grid_table, mse_tables
from study.report.opening import opening
from study.report.ranking import ranking_table, settings_table, standings, timing_table

COLUMNS = [
    *listings.COLUMNS,
    *["failed", "at_bound", "intervals", "iqr", "own_seconds", "shared_seconds"],
]


def report(plan: Plan) -> list[Path]:
    scores, manifest = Scores.read(plan, COLUMNS), load_results(plan.results).manifest
    ranking, catalogue = standings(scores, plan.cells), Catalogue.of(plan)
    grids = {"ranking": ranking_table(scores, ranking), "timings": timing_table(scores, ranking)}
    judged = findings(scores) if plan.name == "thesis" else []
    if judged:
        grids["findings"] = _findings_table(judged)
    tables = [grid_table(name, name.capitalize(), grid) for name, grid in grids.items()]
    tables += mse_tables(scores)
    html = render(
        "study.html",
        Path(__file__).with_name("templates"),
        title=f"Study: {plan.name}",
        plan=plan,
        opening=opening(scores, ranking),
        grids=grids,
        settings=settings_table(scores),
        findings=judged,
        catalogue=catalogue,
        most_of_a_kind=MOST_OF_A_KIND,
        winners=listings.winners_table(scores),
        measures=listings.measures_table(scores),
        failures=failures(plan) if np.nansum(scores["failed"]) else [],
        skipped=skipped_table(plan, manifest["skipped"]),
        tables=tables,
        provenance=_provenance(plan, manifest),
        estimators=_estimators_table(manifest),
        counted=counted,
    )
    files = {plan.reports / "index.html": html}
    files |= {plan.reports / "tables" / f"{table.name}.tex": table.source for table in tables}
    for path, text in files.items():
        write_atomically(path, text)
    return list(files)


def _findings_table(judged: Sequence[Finding]) -> Grid:
    rows = [[number, f.claim, f.verdict, f.cells] for number, f in enumerate(judged, 1)]
    caption = "The findings of the thesis. index.html states the criteria."
    return Grid(["", "Finding", "Verdict", "Cells"], rows, caption)


def _estimators_table(manifest: Mapping[str, Any]) -> Grid:
    rows = [
        [
            *[entry[key] for key in ("title", "label", "margins")],
            ", ".join(f"{k}: {json.dumps(v)}" for k, v in entry["options"].items()) or None,
            f"{entry['name']} in {entry['file']}",
        ]
        for entry in manifest["estimators"]
    ]
    return Grid(["Estimator", "Label", "Margins", "Options", "Source"], rows)


def _provenance(plan: Plan, manifest: Mapping[str, Any]) -> dict[str, object]:
    replications = f"{plan.replications:,}"
    if plan.precision:
        replications += (
            f" at first, and up to {plan.precision['max_replications']:,} for a relative error of"
            f" {plan.precision['target']:g} in the MSE"
        )
    return {
        "Seed": plan.seed,
        "Replications": replications,
        "Sample sizes": ", ".join(map(str, manifest["configuration"]["sample_sizes"])),
        "Search range": f"|tau| ≤ {plan.max_tau:g}",
        "Versions": ", ".join(f"{name} {number}" for name, number in manifest["versions"].items()),
        "Fits computed with": "; ".join(manifest["computed_with"]),
        "Code fingerprint": manifest["code"],
        "SHA-256 of estimates": manifest["estimates_sha256"],
        "Full configuration": f"{plan.results.as_posix()}/manifest.json",
    }
