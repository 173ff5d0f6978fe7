"""estimates.parquet, written a stretch of cells at a time so that memory stays level."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from copulab.estimation.plugins.isolation import STATUSES
from copulab.io.files import atomic_path
from copulab.io.stored_results import FORMAT_VERSION
from copulab.numerics.arrays import Array
from study.results.finished import FinishedCell

_ROWS_PER_GROUP = 200_000
_TEXT = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    {
        **{"family": _TEXT, "df": pa.float64(), "theta": pa.float64(), "n": pa.int64()},
        **{"replication": pa.int64(), "estimator": _TEXT, "margins": _TEXT},
        **{"estimate": pa.float64(), "status": _TEXT, "message": _TEXT},
        **dict.fromkeys(["tau_estimate", "second_estimate", "se", "lower", "upper"], pa.float64()),
        "cell": _TEXT,
    }
)
_STORED = {"second_estimate": "second"} | {
    name: name for name in ("estimate", "se", "lower", "upper")
}


def write_estimates(path: Path, cells: Iterable[FinishedCell]) -> None:
    repeated = [field.name for field in _SCHEMA if field.type == _TEXT]
    repeated += ["df", "theta", "n", "replication"]
    with (
        atomic_path(path) as temporary,
        # Without Arrow's own schema, text reads back as text and not as categories.
        pq.ParquetWriter(
            temporary,
            _SCHEMA,
            store_schema=False,
            use_dictionary=repeated,
            write_page_checksum=True,
        ) as writer,
    ):
        writer.add_key_value_metadata({"copulab_format_version": str(FORMAT_VERSION)})
        batches, rows = [], 0
        for batch in (batch for finished in cells for batch in _batches(finished)):
            batches.append(batch)
            rows += len(batch)
            if rows >= _ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(batches).unify_dictionaries())
                batches, rows = [], 0
        if batches:
            writer.write_table(pa.Table.from_batches(batches).unify_dictionaries())


# pa.array would import pandas, which takes as long as the rest of this step.
def _numbers(values: Array, kind: Any) -> Any:
    values = np.ascontiguousarray(values, np.float64 if kind == pa.float64() else str(kind))
    valid = np.packbits(values == values, bitorder="little")
    return pa.Array.from_buffers(kind, len(values), [pa.py_buffer(valid), pa.py_buffer(values)])


def _texts(codes: Array, words: Sequence[str]) -> Any:
    encoded = [word.encode(errors="replace") for word in words]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    dictionary = pa.Array.from_buffers(pa.string(), len(words), buffers)
    return pa.DictionaryArray.from_arrays(_numbers(codes, pa.int32()), dictionary)


def _batches(finished: FinishedCell) -> Iterator[Any]:
    ordered = sorted(finished.fits, key=lambda pair: pair[0].label)
    if not ordered:
        return
    count, design = len(ordered[0][1]), finished.cell.columns
    values = {name: [fits[stored] for _, fits in ordered] for name, stored in _STORED.items()}
    values["tau_estimate"] = [finished.target.taus(fits) for _, fits in ordered]
    values["status"] = [fits["status"] for _, fits in ordered]
    values["message"], messages = [np.zeros(count, np.int32) for _ in ordered], {"": 0}
    for codes, (_, fits) in zip(values["message"], ordered, strict=True):
        for number in sorted(number for number in fits.messages if number < count):
            codes[number] = messages.setdefault(fits.messages[number], len(messages))
    step = max(_ROWS_PER_GROUP // len(ordered), 1)
    for start in range(0, count, step):
        part = {
            name: np.column_stack([v[start : start + step] for v in each]).ravel()
            for name, each in values.items()
        }
        replication, which = np.divmod(np.arange(len(part["status"])), len(ordered))
        zeros, known = np.zeros_like(which), np.array([e.margins == "known" for e, _ in ordered])
        texts = {
            "family": (zeros, [design["family"]]),
            "cell": (zeros, [design["cell"]]),
            "estimator": (which, [entrant.label for entrant, _ in ordered]),
            "margins": (known[which], ["ranks", "known"]),
            "status": (part["status"], STATUSES),
            "message": (part["message"], list(messages)),
        }
        part["replication"] = replication + start
        for name in ("df", "theta", "n"):
            part[name] = zeros + (np.nan if design[name] is None else design[name])
        columns = [
            _texts(*texts[f.name]) if f.type == _TEXT else _numbers(part[f.name], f.type)
            for f in _SCHEMA
        ]
        yield pa.RecordBatch.from_arrays(columns, schema=_SCHEMA)
