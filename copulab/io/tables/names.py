"""A name for each column, and the check that every row lines up with the names."""

import unicodedata

import numpy as np

from copulab.errors import InputError
from copulab.io.reporting.cells import counted
from copulab.io.tables.cells import Cells
from copulab.numerics.arrays import Array


def tidy_name(name: str) -> str:
    """The name with single spaces, and with accents composed as a keyboard types them."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def column_names(cells: Cells, header: int | None, body: Array, extents: Array) -> list[str]:
    """A name for each column, once every row is known to have its cells in the right places."""
    lengths, filled = np.diff(cells.offsets)[body], extents[body]
    record = [] if header is None else cells.record(header)
    if record[:1] == ["#"] and cells.separator == " ":  # NumPy's savetxt
        record = record[1:]
    names = [tidy_name(name) for name in record]
    names[:1] = [name.removeprefix("# ") for name in names[:1]]
    if cells.separator is None:
        return names + [""] * (filled.max() - len(names))

    usual = int(np.bincount(lengths).argmax())
    if header is None:
        names = [""] * usual
    elif filled.max() == usual == len(names) + 1 > 2 and (cells.quoted or cells.separator != ","):
        names.insert(0, "")  # R's write.table has no name for its row names
    least = max((j + 1 for j, name in enumerate(names) if name), default=filled.max())
    shifted = (lengths > max(usual, len(names))) & (least < len(names))
    ragged = (lengths < min(least, len(names))) | (filled > len(names)) | shifted
    if ragged.any():
        i = ragged.argmax()
        norm = "most rows have" if header is None else f"the header (row {cells.rows[header]}) has"
        cure = "Give a missing value an empty cell."
        if lengths[i] > len(names):
            cure = "Put quotes around a number or a text that holds the separator."
        if header is not None and ragged.all():
            cure += " If that row is a title, pass --no-header."
        raise InputError(
            f"{cells.source}, row {cells.rows[body[i]]} has {counted(lengths[i], 'cell')}, but "
            f"{norm} {len(names)}. {cure}"
        )
    return names
