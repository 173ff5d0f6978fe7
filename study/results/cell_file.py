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
from study.cells import Cell
from study.planning.entrants import Entrant
from study.planning.parts import Part
from study.planning.plan import Plan
from study.results.arrow import TEXT, numbers, texts
from study.results.efficiency import variance_bound
from study.results.errors import Target
from study.store import Fits, StoredCell

ROWS_PER_GROUP = 200_000
# The columns of words that are stored by their position in these.
CODES = {"status": STATUSES, "ties": ("average", "intervals")}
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
            **{"cell": TEXT, "dim": pa.int64(), "ties": TEXT},
            **dict.fromkeys(_measure_columns(plan), pa.float64()),
        }
    )


def _measure_columns(plan: Plan) -> dict[str, tuple[str, str, str]]:
    """For each: the kind of series, the label of its measure, and its column in the store."""
    columns = {f"loss_{m.label}": ("loss", m.label, "estimate") for m in plan.losses}
    columns |= {f"criterion_{m.label}": ("criterion", m.label, "estimate") for m in plan.criteria}
    for test in plan.tests:
        columns[f"statistic_{test.label}"] = "test", test.label, "estimate"
        columns[f"p_{test.label}"] = "test", test.label, "p_value"
        # Where among the null table's nodes the p-values were read. Empty for a bootstrap.
        columns.setdefault("node", ("test", test.label, "position"))
    return columns


def reported(plan: Plan, cell: Cell, found: StoredCell) -> dict[str, Fits]:
    """Each entrant's fits by label: calibrated, or with exact intervals, if the study asks."""
    return {
        entrant.label: found.fits[series.key]
        for entrant in plan.entrants
        for series in plan.series_of(cell, entrant)
        if series.measure is None
    }


@contextmanager
def writing_fits(path: Path, plan: Plan) -> Iterator[Any]:
    columns = schema(plan)
    repeated = [field.name for field in columns if field.type == TEXT]
    repeated += ["df", "theta", "n", "replication", "dim"]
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
    by_label = reported(plan, part.cell, found)
    ordered = [(e, by_label[e.label]) for e in sorted(plan.entrants, key=lambda e: e.label)]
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
        writer.write_table(_table(plan, part, target, ordered, found), ROWS_PER_GROUP)


def read_facts(file: Any) -> dict[str, Any]:
    return json.loads(file.metadata.metadata[_FACTS])


def _table(
    plan: Plan, part: Part, target: Target, ordered: list[tuple[Entrant, Fits]], found: StoredCell
) -> Any:
    """By replication, and then by estimator."""
    first, design = int(ordered[0][1]["replication"][0]), part.cell.columns
    count = len(ordered[0][1])
    each = {name: [fits[stored] for _, fits in ordered] for name, stored in _STORED.items()}
    each["tau_estimate"] = [target.taus(fits) for _, fits in ordered]
    each["status"] = [fits["status"] for _, fits in ordered]
    each["ties"] = [fits["on_intervals"] == 1 for _, fits in ordered]
    measured: list[dict[tuple[str, str], Fits]] = [
        {
            (s.kind, s.measure.label): found.fits[s.key]
            for s in plan.series_of(part.cell, e)
            if s.measure
        }
        for e, _ in ordered
    ]
    for name, (kind, label, column) in _measure_columns(plan).items():
        each[name] = [own[kind, label][column] for own in measured]
    each["message"], messages = [np.zeros(count, np.int32) for _ in ordered], {"": 0}
    for codes, (_, fits), own in zip(each["message"], ordered, measured, strict=True):
        for number, text in sorted(_messages(fits, own).items()):
            codes[number - first] = messages.setdefault(text, len(messages))
    values: dict[str, Array] = {name: np.column_stack(v).ravel() for name, v in each.items()}
    replication, which = np.divmod(np.arange(count * len(ordered)), len(ordered))
    zeros, margins = np.zeros_like(which), sorted({entrant.margins for entrant, _ in ordered})
    words = {
        "family": (zeros, [design["family"]]),
        "cell": (zeros, [design["cell"]]),
        "estimator": (which, [entrant.label for entrant, _ in ordered]),
        "margins": (np.array([margins.index(e.margins) for e, _ in ordered])[which], margins),
        **{name: (values[name], meanings) for name, meanings in CODES.items()},
        "message": (values["message"], list(messages)),
    }
    values["replication"] = replication + first
    for name in ("df", "theta", "n", "dim"):
        values[name] = zeros + (np.nan if design[name] is None else design[name])
    columns = [
        texts(*words[f.name]) if f.type == TEXT else numbers(values[f.name], f.type)
        for f in schema(plan)
    ]
    return pa.Table.from_arrays(columns, schema=schema(plan))


def _messages(fits: Fits, measures: dict[tuple[str, str], Fits]) -> dict[int, str]:
    """Why a fit failed, or else why the first of its measures did."""
    found: dict[int, str] = {}
    for (kind, label), values in reversed(measures.items()):
        found |= {number: f"{kind} {label}: {text}" for number, text in values.messages.items()}
    return found | fits.messages
