"""The step that turns the store into estimates.parquet and manifest.json."""

import json
import platform
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from copulab.io.files import write_atomically
from copulab.io.stored_results import FORMAT_VERSION
from study.cells import digest
from study.planning.fingerprints import checksum
from study.planning.plan import Plan
from study.results.estimates import write_estimates
from study.results.finished import FinishedCell, finished_cells

_PACKAGES = ("copulab", "numpy", "scipy", "pandas", "pyarrow", "joblib", "snakemake", "seaborn")


def collect(plan: Plan) -> list[Path]:
    skipped: list[dict[str, Any]] = []
    computed_with: set[str] = set()

    def cells() -> Iterator[FinishedCell]:
        for finished in finished_cells(plan):
            computed_with.update(finished.versions)
            for label, reason in finished.skipped.items():
                design = {"cell": finished.cell.id, "fitted": finished.cell.columns["fitted"]}
                skipped.append({"estimator": label, **design, "reason": reason})
            yield finished

    estimates, path = plan.results / "estimates.parquet", plan.results / "manifest.json"
    write_estimates(estimates, cells())
    manifest = {
        "format_version": FORMAT_VERSION,
        "configuration": plan.configuration,
        "estimators": [
            asdict(entrant) | {"file": f"estimators/{Path(entrant.file).name}"}
            for entrant in plan.entrants
        ],
        "skipped": skipped,
        "code": digest(sorted(plan.sources.values())),
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in _PACKAGES},
        "computed_with": sorted(computed_with),
        "estimates_sha256": checksum(estimates),
    }
    write_atomically(path, json.dumps(manifest, indent=1, sort_keys=True) + "\n")
    return [estimates, path]
