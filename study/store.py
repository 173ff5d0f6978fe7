"""Where fits are kept between runs: a folder per cell, of small files that are never rewritten.

A file is a line of JSON followed by the raw columns that it lists. Its name is its checksum.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import scipy

from copulab.io.files import write_atomically
from copulab.numerics.arrays import Array

FORMAT_VERSION = 1
COLUMNS = {
    "replication": "<i4",
    "status": "<i1",
    **dict.fromkeys(["estimate", "second", "se", "lower", "upper"], "<f8"),
    **dict.fromkeys(["seconds", "shared_seconds"], "<f4"),
}


@dataclass
class Fits:
    """One estimator's fits in one cell, in the order of their replications."""

    columns: dict[str, Array] = field(
        default_factory=lambda: {name: np.empty(0, kind) for name, kind in COLUMNS.items()}
    )
    messages: dict[int, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["replication"])

    @classmethod
    def joined(cls, parts: list["Fits"]) -> "Fits":
        if not parts:
            return cls()
        columns = {name: np.concatenate([part[name] for part in parts]) for name in COLUMNS}
        _, first = np.unique(columns["replication"], return_index=True)
        messages = {number: text for part in parts for number, text in part.messages.items()}
        return cls({name: values[first] for name, values in columns.items()}, messages)

    def first(self, count: int) -> "Fits":
        kept = np.searchsorted(self["replication"], count)
        columns = {name: values[:kept] for name, values in self.columns.items()}
        return Fits(columns, self.messages)


@dataclass
class StoredCell:
    fits: dict[str, Fits]
    # The sound files that hold them, and the versions of NumPy and SciPy that wrote those.
    files: list[Path]
    versions: set[str]


def cell_folder(results: Path, cell_key: str) -> Path:
    return results / "store" / cell_key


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


def read_cell(folder: Path, keys: Iterable[str]) -> StoredCell:
    """The fits under these estimators' keys. A damaged file is removed, to be computed again."""
    wanted, parts, files, versions = set(keys), defaultdict(list), [], set()
    for path in sorted(folder.glob("*.fits")):
        content = path.read_bytes()
        if _name(content) != path.name:
            path.unlink(missing_ok=True)
            continue
        offset = content.index(b"\n") + 1
        header = json.loads(content[:offset])
        if header["format_version"] != FORMAT_VERSION:
            continue  # a later release's, to be left as it is
        if any(entry["key"] in wanted for entry in header["entries"]):
            files.append(path)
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
    return StoredCell({key: Fits.joined(parts[key]) for key in wanted}, files, versions)
