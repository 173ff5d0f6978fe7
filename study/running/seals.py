"""A check on Snakemake's records, kept beside the results: what a job wrote, and for which key.

Snakemake compares `params` only where it has a record of the last run. It has none for a copied
folder, a wrong one after a failed job, and never looks inside an output.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from copulab.io.files import write_atomically
from study.planning.fingerprints import checksum


def seal(path: Path, key: str, files: Iterable[Path]) -> None:
    """Files of the last seal that this one lacks are outdated, and are removed."""
    content = {file.as_posix(): checksum(file) for file in files}
    for name, known in _read(path)["files"].items():
        if name not in content and Path(name).is_file() and checksum(Path(name)) == known:
            Path(name).unlink()
    write_atomically(path, json.dumps({"key": key, "files": content}))


def withdraw(path: Path) -> None:
    """It still lists its files, so that the next seal removes those that are outdated."""
    if path.exists():
        write_atomically(path, json.dumps(_read(path) | {"key": None}))


def holds(path: Path, key: str) -> bool:
    sealed = _read(path)
    present = all(Path(name).is_file() for name in sealed["files"])
    return sealed["key"] == key and present and not altered(path)


def altered(path: Path) -> list[str]:
    files = _read(path)["files"].items()
    return [name for name, known in files if Path(name).is_file() and checksum(Path(name)) != known]


def _read(path: Path) -> dict[str, Any]:
    try:
        sealed = json.loads(path.read_bytes())
        return {"key": sealed["key"], "files": dict(sealed["files"])}
    except (OSError, ValueError, KeyError, TypeError):
        return {"key": None, "files": {}}
