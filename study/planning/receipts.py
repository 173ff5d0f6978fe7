"""The record that a step is done: which files it left, and their checksums.

A receipt's name holds a hash of all that the step depends on, so a change asks for a new receipt
and Snakemake reruns the step. A receipt whose files are gone or altered is withdrawn, with the same
effect. None of this relies on time stamps or on Snakemake's own records.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from copulab.io.files import write_atomically
from study.cells import digest
from study.planning.fingerprints import checksum


def write_receipt(path: Path, files: Iterable[Path], **facts: Any) -> None:
    content = {"files": {file.as_posix(): checksum(file) for file in files}, **facts}
    write_atomically(path, json.dumps({"content": content, "checksum": digest(content)}))


def read_receipt(path: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged."""
    try:
        receipt = json.loads(path.read_bytes())
        return receipt["content"] if digest(receipt["content"]) == receipt["checksum"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def withdraw_if_broken(path: Path) -> list[str]:
    """Returns the files that were altered."""
    receipt = read_receipt(path)
    files = receipt["files"] if receipt else {}
    present = [file for file in files if Path(file).is_file()]
    altered = [file for file in present if checksum(Path(file)) != files[file]]
    if receipt is None or altered or len(present) < len(files):
        path.unlink(missing_ok=True)
    return altered
