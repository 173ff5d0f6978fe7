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


def summarise(plan: Plan, folder: Path | None = None) -> list[Path]:
    texts = {name: io.StringIO() for name in _HEADERS}
    writers = {name: csv.writer(text, lineterminator="\n") for name, text in texts.items()}
    for name, header in _HEADERS.items():
        writers[name].writerow(header)
    for finished in finished_cells(plan):
        design = finished.cell.columns
        for name, row in _rows(finished):
            row = design | row
            writers[name].writerow([csv_entry(row[column]) for column in _HEADERS[name]])
    paths = [(folder or plan.results) / f"{name}.csv" for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        write_atomically(path, text.getvalue())
    return paths


def _rows(finished: FinishedCell) -> Iterator[tuple[str, Row]]:
    target, count = finished.target, finished.replications
    estimates = {
        scale: finished.column(name)
        for scale, name in (
            ("theta", "estimate"),
            ("tau", "tau_estimate"),
            ("second", "second_estimate"),
        )
    }
    status, lower, upper = map(finished.column, ("status", "lower", "upper"))
    errors = {
        e.label: {scale: each[e.label] - target[scale] for scale, each in estimates.items()}
        for e in finished.entrants
    }
    judged = {label: each[target["scale"]] for label, each in errors.items()}
    differences = paired_differences(judged)
    verdict = verdicts(judged, differences)
    for row in differences:
        yield "comparisons", row | {"scale": target["scale"]}
    for entrant in finished.entrants:
        label = entrant.label
        own = {scale: performance(values) for scale, values in errors[label].items()}
        failed, at_bound = (int((status[label] == code).sum()) for code in (FAILED, AT_BOUND))
        mse, mse_mcse = own["theta"]["mse"] or np.nan, own["theta"]["mse_mcse"]
        efficiency = finished.facts[0]["variance_bounds"][label] / (finished.cell.n * mse)
        yield (
            "summary",
            {
                **{"estimator": label, "margins": entrant.margins, "replications": count},
                **{"failed": failed, "at_bound": at_bound, **own["theta"]},
                **{"tau": target["tau"], "target": target["theta"]},
                **{
                    f"{scale}_{k}": value
                    for scale in ("tau", "second")
                    for k, value in own[scale].items()
                },
                **coverage(lower[label], upper[label], target["theta"]),
                **{"efficiency": efficiency, "efficiency_mcse": efficiency * mse_mcse / mse},
                **{"failed_share": failed / count, "at_bound_share": at_bound / count},
                **{"scale": target["scale"], "verdict": verdict[label]},
            },
        )
        alone, shared = np.sum([each["seconds"][label] for each in finished.facts], axis=0) / count
        seconds = {"own_seconds": alone, "shared_seconds": shared, "seconds": alone + shared}
        rounded = {name: float(f"{value:.4g}") for name, value in seconds.items()}
        yield "timings", {"estimator": label, **rounded}
