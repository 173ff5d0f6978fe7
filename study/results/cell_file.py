"""A cell's file: a row per fit, with the columns of estimates.parquet.

Its metadata holds all else that the summary needs, so that summarising runs no plugin.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from copulab.estimation.plugins.guard import reason_to_skip
from copulab.estimation.plugins.isolation import STATUSES
from copulab.io.files import atomic_path
from copulab.io.stored_results import FORMAT_VERSION
from copulab.numerics.arrays import Array
from study.planning.plan import Entrant, Part, Plan
from study.results.arrow import TEXT, numbers, texts
from study.results.efficiency import variance_bound
from study.results.errors import Target
from study.store import Fits, StoredCell

ROWS_PER_GROUP = 200_000
_FACTS = b"copulab_cell"
_STORED = {"second_estimate": "second"} | {
    name: name for name in ("estimate", "se", "lower", "upper")
}


def schema(plan: Plan) -> Any:
    return pa.schema(
        {
            **{"family": TEXT, "df": pa.float64(), "theta": pa.float64(), "n": pa.int64()},
            **{"replication": pa.int64(), "estimator": TEXT, "margins": TEXT},
            **{"estimate": pa.float64(), "status": TEXT, "message": TEXT},
            **dict.fromkeys(["tau_estimate", "second_estimate"], pa.float64()),
            **dict.fromkeys(["se", "lower", "upper"], pa.float64()),
            "cell": TEXT,
        }
    )


@contextmanager
def writing_fits(path: Path, plan: Plan) -> Iterator[Any]:
    columns = schema(plan)
    repeated = [field.name for field in columns if field.type == TEXT]
    repeated += ["df", "theta", "n", "replication"]
    with (
        atomic_path(path) as temporary,
        # Without Arrow's own schema, text reads back as text and not as categories.
        pq.ParquetWriter(
            temporary,
            columns,
            store_schema=False,
            use_dictionary=repeated,
            write_page_checksum=True,
        ) as writer,
    ):
        writer.add_key_value_metadata({"copulab_format_version": str(FORMAT_VERSION)})
        yield writer


def write_cell_file(plan: Plan, part: Part, key: str, target: Target, found: StoredCell) -> None:
    ordered = [(e, found.fits[e.key]) for e in sorted(plan.entrants, key=lambda e: e.label)]
    count = len(ordered[0][1])
    reasons = {
        entrant.label: reason_to_skip(dict(enumerate(fits.messages.values())), count)
        for entrant, fits in ordered
    }
    facts = {
        "key": key,
        "versions": sorted(found.versions),
        "replications": count,
        "target": {name: getattr(target, name) for name in ("tau", "theta", "second", "scale")},
        "skipped": {label: reason for label, reason in reasons.items() if reason},
        "variance_bounds": {
            e.label: variance_bound(part.cell, target.family, e.margins) for e in plan.entrants
        },
        "seconds": {
            e.label: [float(fits[name].sum(dtype=float)) for name in ("seconds", "shared_seconds")]
            for e, fits in ordered
        },
    }
    with writing_fits(plan.cell_file(part), plan) as writer:
        writer.add_key_value_metadata({_FACTS: json.dumps(facts)})
        writer.write_table(_table(plan, part, target, ordered), ROWS_PER_GROUP)


def read_facts(file: Any) -> dict[str, Any]:
    return json.loads(file.metadata.metadata[_FACTS])


def _table(plan: Plan, part: Part, target: Target, ordered: list[tuple[Entrant, Fits]]) -> Any:
    """By replication, and then by estimator."""
    first, design = int(ordered[0][1]["replication"][0]), part.cell.columns
    count = len(ordered[0][1])
    each = {name: [fits[stored] for _, fits in ordered] for name, stored in _STORED.items()}
    each["tau_estimate"] = [target.taus(fits) for _, fits in ordered]
    each["status"] = [fits["status"] for _, fits in ordered]
    each["message"], messages = [np.zeros(count, np.int32) for _ in ordered], {"": 0}
    for codes, (_, fits) in zip(each["message"], ordered, strict=True):
        for number in sorted(fits.messages):
            codes[number - first] = messages.setdefault(fits.messages[number], len(messages))
    values: dict[str, Array] = {name: np.column_stack(v).ravel() for name, v in each.items()}
    replication, which = np.divmod(np.arange(count * len(ordered)), len(ordered))
    zeros, margins = np.zeros_like(which), sorted({entrant.margins for entrant, _ in ordered})
    words = {
        "family": (zeros, [design["family"]]),
        "cell": (zeros, [design["cell"]]),
        "estimator": (which, [entrant.label for entrant, _ in ordered]),
        "margins": (np.array([margins.index(e.margins) for e, _ in ordered])[which], margins),
        "status": (values["status"], STATUSES),
        "message": (values["message"], list(messages)),
    }
    values["replication"] = replication + first
    for name in ("df", "theta", "n"):
        values[name] = zeros + (np.nan if design[name] is None else design[name])
    columns = [
        texts(*words[f.name]) if f.type == TEXT else numbers(values[f.name], f.type)
        for f in schema(plan)
    ]
    return pa.Table.from_arrays(columns, schema=schema(plan))
