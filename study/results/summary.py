"""summary.csv, comparisons.csv and timings.csv."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from copulab.estimation.plugins.isolation import AT_BOUND, FAILED
from copulab.io.files import write_atomically
from copulab.io.spreadsheet_text import csv_entry
from study.planning.plan import Plan
from study.results.comparisons import paired_differences, verdicts
from study.results.efficiency import variance_bound
from study.results.finished import FinishedCell, finished_cells
from study.results.measures import coverage, performance

Row = dict[str, Any]
_KEYS = ["family", "df", "theta", "n", "estimator"]
_DESIGN = ["delta", "rotation", "truth", "fitted", "contamination", "outliers", "rounding", "cell"]
_MEASURES = list(performance(np.empty(0)))
_SECOND = ["bias", "bias_mcse", "mse", "mse_mcse"]
_HEADERS = {
    "summary": [
        *[*_KEYS, "margins", "replications", "failed", "at_bound", *_MEASURES],
        *["tau", "target", *[f"tau_{name}" for name in _MEASURES]],
        *[f"second_{name}" for name in _SECOND],
        *["intervals", "coverage", "coverage_mcse", "efficiency", "efficiency_mcse"],
        *["failed_share", "at_bound_share", "scale", "verdict", *_DESIGN],
    ],
    "comparisons": [
        *[*_KEYS, "versus", "scale", "pairs", "mse_difference", "mse_difference_mcse"],
        *["p_value", "p_holm", "cell"],
    ],
    "timings": [*_KEYS, "own_seconds", "shared_seconds", "seconds", "cell"],
}


def summarise(plan: Plan) -> list[Path]:
    texts = {name: io.StringIO() for name in _HEADERS}
    writers = {name: csv.writer(text, lineterminator="\n") for name, text in texts.items()}
    for name, header in _HEADERS.items():
        writers[name].writerow(header)
    for finished in finished_cells(plan):
        design = finished.cell.columns
        for name, row in _rows(finished):
            row = design | row
            writers[name].writerow([csv_entry(row[column]) for column in _HEADERS[name]])
    paths = [plan.results / f"{name}.csv" for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        write_atomically(path, text.getvalue())
    return paths


def _rows(finished: FinishedCell) -> Iterator[tuple[str, Row]]:
    cell, target = finished.cell, finished.target
    ordered = sorted(finished.fits, key=lambda pair: pair[0].label)
    errors = {entrant.label: target.errors(fits) for entrant, fits in ordered}
    measures = {
        label: {scale: performance(values) for scale, values in by_scale.items()}
        for label, by_scale in errors.items()
    }
    judged = {label: each[target.scale] for label, each in errors.items()}
    differences = paired_differences(judged)
    verdict = verdicts(judged, differences)
    for row in differences:
        yield "comparisons", row | {"scale": target.scale}
    for entrant, fits in ordered:
        own, count = measures[entrant.label], len(fits)
        failed, at_bound = (int((fits["status"] == status).sum()) for status in (FAILED, AT_BOUND))
        mse, mse_mcse = own["theta"]["mse"] or np.nan, own["theta"]["mse_mcse"]
        efficiency = variance_bound(cell, target.family, entrant.margins) / (cell.n * mse)
        yield (
            "summary",
            {
                **{"estimator": entrant.label, "margins": entrant.margins, "replications": count},
                **{"failed": failed, "at_bound": at_bound, **own["theta"]},
                **{"tau": target.tau, "target": target.theta},
                **{
                    f"{scale}_{k}": value
                    for scale in ("tau", "second")
                    for k, value in own[scale].items()
                },
                **coverage(fits["lower"], fits["upper"], target.theta),
                **{"efficiency": efficiency, "efficiency_mcse": efficiency * mse_mcse / mse},
                **{"failed_share": failed / count, "at_bound_share": at_bound / count},
                **{"scale": target.scale, "verdict": verdict[entrant.label]},
            },
        )
        alone, shared = (float(fits[name].mean()) for name in ("seconds", "shared_seconds"))
        seconds = {"own_seconds": alone, "shared_seconds": shared, "seconds": alone + shared}
        rounded = {name: float(f"{value:.4g}") for name, value in seconds.items()}
        yield "timings", {"estimator": entrant.label, **rounded}
