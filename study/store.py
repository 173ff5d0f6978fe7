"""The cache of fits: small files that are never rewritten, in a folder for a cell's replications.

A file is a line of JSON followed by the raw columns that it lists. Its name is its checksum.
"""

import hashlib
import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from copulab.errors import notify
from copulab.estimation.plugins.isolation import FAILED
from copulab.io.files import write_atomically
from copulab.numerics.arrays import Array

FORMAT_VERSION = 1
# The replications in one folder, and in one job.
SHARD = 1000
COLUMNS = {
    "replication": "<i4",
    "status": "<i1",
    **dict.fromkeys(["estimate", "second", "se", "lower", "upper", "p_value", "position"], "<f8"),
    **dict.fromkeys(["on_intervals", "seconds", "shared_seconds"], "<f4"),
}


@dataclass
class Fits:
    """One series of a cell, in the order of its replications. A measure's value is `estimate`."""

    columns: dict[str, Array] = field(
        default_factory=lambda: {name: np.empty(0, kind) for name, kind in COLUMNS.items()}
    )
    messages: dict[int, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["replication"])

    @classmethod
    def of(cls, numbers: Sequence[int], messages: dict[int, str], **columns: Any) -> "Fits":
        """`messages` go by position. A column that is not given is empty."""
        given = {"replication": numbers, "status": 0} | columns
        filled = {
            name: np.full(len(numbers), given.get(name, np.nan), kind)
            for name, kind in COLUMNS.items()
        }
        return cls(filled, {numbers[row]: text for row, text in messages.items()})

    @classmethod
    def failed(cls, numbers: Sequence[int], cause: str) -> "Fits":
        messages = dict.fromkeys(range(len(numbers)), cause)
        return cls.of(numbers, messages, status=FAILED, seconds=0, shared_seconds=0)

    @classmethod
    def joined(cls, parts: list["Fits"]) -> "Fits":
        if len(parts) < 2:
            return parts[0] if parts else cls()
        columns = {name: np.concatenate([part[name] for part in parts]) for name in COLUMNS}
        _, first = np.unique(columns["replication"], return_index=True)
        messages = {number: text for part in parts for number, text in part.messages.items()}
        return cls({name: values[first] for name, values in columns.items()}, messages)

    def among(self, numbers: Sequence[int]) -> "Fits":
        kept = np.isin(self["replication"], numbers)
        columns = {name: values[kept] for name, values in self.columns.items()}
        present = set(columns["replication"].tolist()) if self.messages else ()
        return Fits(columns, {k: text for k, text in self.messages.items() if k in present})


@dataclass
class StoredCell:
    fits: dict[str, Fits]
    # The versions of NumPy and SciPy that computed them.
    versions: set[str]


def shards(numbers: range) -> list[range]:
    starts = range(numbers.start // SHARD * SHARD, numbers.stop, SHARD)
    return [range(max(start, numbers.start), min(start + SHARD, numbers.stop)) for start in starts]


def shard_folder(results: Path, cell_key: str, replication: int) -> Path:
    return results / "store" / f"{cell_key}-{replication // SHARD}"


def shard_folders(results: Path, cell_key: str, numbers: range) -> list[Path]:
    return [shard_folder(results, cell_key, shard.start) for shard in shards(numbers)]


def forget(results: Path, cell_key: str, numbers: range) -> None:
    for folder in shard_folders(results, cell_key, numbers):
        shutil.rmtree(folder, ignore_errors=True)


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.fits"


def write_fits(folder: Path, fits_by_key: dict[str, Fits]) -> None:
    entries, body = [], []
    for key, fits in fits_by_key.items():
        kept = [name for name in COLUMNS if not np.isnan(fits[name]).all()]
        body += [fits[name].astype(COLUMNS[name]).tobytes() for name in kept]
        entries.append({"key": key, "rows": len(fits), "columns": kept, "messages": fits.messages})
    versions = f"numpy {np.__version__}, scipy {scipy.__version__}"
    header = {"format_version": FORMAT_VERSION, "versions": versions, "entries": entries}
    content = b"".join([json.dumps(header).encode(), b"\n", *body])
    write_atomically(folder / _name(content), content)


def read_fits(folders: Iterable[Path], keys: Iterable[str]) -> StoredCell:
    """The fits under these estimators' keys. A damaged file is removed, to be computed again."""
    wanted, parts, versions = set(keys), defaultdict(list), set()
    for path in sorted(path for folder in folders for path in folder.glob("*.fits")):
        content = path.read_bytes()
        if _name(content) != path.name:
            path.unlink(missing_ok=True)
            notify(f"{path} is damaged, and its fits are computed again")
            continue
        offset = content.index(b"\n") + 1
        header = json.loads(content[:offset])
        if header["format_version"] != FORMAT_VERSION:
            continue  # a later release's, to be left as it is
        if any(entry["key"] in wanted for entry in header["entries"]):
            versions.add(header["versions"])
        for entry in header["entries"]:
            columns = {
                name: np.full(entry["rows"], np.nan)
                for name in COLUMNS
                if name not in entry["columns"]
            }
            for name in entry["columns"]:
                columns[name] = np.frombuffer(content, COLUMNS[name], entry["rows"], offset)
                offset += columns[name].nbytes
            messages = {int(number): text for number, text in entry["messages"].items()}
            parts[entry["key"]].append(Fits(columns, messages))
    return StoredCell({key: Fits.joined(parts[key]) for key in wanted}, versions)
