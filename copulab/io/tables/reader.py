"""From a file to a Table."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from copulab.errors import InputError
from copulab.io.reporting.cells import counted
from copulab.io.tables.cells import (
    MAX_BYTES,
    Cells,
    Column,
    listing,
    notify,
    quote,
    too_large,
)
from copulab.io.tables.columns import Columns
from copulab.io.tables.dates import ORDERS
from copulab.io.tables.delimited import split_text
from copulab.io.tables.layout import TOTAL, find_layout
from copulab.io.tables.table import Table, require_variation
from copulab.numerics.arrays import Array
from copulab.text import decode, detect_encoding

_DECIMALS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF document",
}


def read_table(
    path: str | os.PathLike[str],
    columns: str | Sequence[str | int] | None = None,
    *,
    dates: bool = False,
    min_rows: int = 3,
    min_columns: int = 2,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    date_order: str | None = None,
) -> Table:
    """Read columns of numbers from a CSV, TSV or xlsx file.

    `columns` are names in any letter case or positions from 1, as a list or as "a,b"; by default,
    all columns of numbers but dates and indices. Rows with a missing value are dropped. With
    `dates`, the file's date column is read too, if it has one. What was left out is told in
    DataWarnings. Bad or ambiguous input, a constant column, and fewer than `min_rows` rows or
    `min_columns` columns raise InputError. The other arguments are the command line's options.
    """
    if decimal is not None and decimal.lower() not in _DECIMALS:
        raise InputError(f"--decimal must be point or comma, not {decimal!r}.")
    if date_order is not None and date_order.lower() not in ORDERS:
        raise InputError(f"--date-order must be dmy, mdy or ymd, not {date_order!r}.")
    cells = _read_cells(Path(path), encoding, sheet)
    layout = find_layout(cells, header)
    every = [cells.column(j, layout.body, name) for j, name in enumerate(layout.names)]
    found = Columns(every, decimal and _DECIMALS[decimal.lower()], cells.separator == ",")
    chosen = _choose(found, columns, min_columns, dates)
    values = np.column_stack([found.values(j) for j in chosen])
    stamps = found.dates(chosen, date_order and date_order.lower()) if dates else None

    others = [column for column in every if column.position not in chosen]
    dropped = np.isnan(values).any(axis=1)
    keep = ~dropped
    rows = cells.rows[layout.body]
    if _ends_with_total(values, rows, others):
        notify(cells.source, f"skipped row {rows[-1]}, which is the total of the rows above it.")
        keep[-1] = False
    if stamps is not None:
        dropped |= keep & np.isnat(stamps)
        keep &= ~dropped
        days = stamps.astype("datetime64[D]")
        stamps = days if (days == stamps)[~np.isnat(stamps)].all() else stamps
    _report_dropped([every[j] for j in chosen], dropped, keep, min_rows)

    table = Table(
        path=Path(path),
        names=_distinct_names([every[j] for j in chosen]),
        values=values[keep],
        rows=rows[keep],
        dates=None if stamps is None else stamps[keep],
        dropped_rows=rows[dropped],
        dropped_dates=None if stamps is None else stamps[dropped],
        dropped_columns=tuple(c.label for c in others if c.name or not c.missing.all()),
    )
    require_variation(table)
    return table


def _read_cells(path: Path, encoding: str | None, sheet: str | int | None) -> Cells:
    source = str(path)
    try:
        with path.open("rb") as file:
            # A pipe states no size, so the reading has a limit too.
            data = None if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}.") from None
    if data is None or len(data) > MAX_BYTES:
        raise too_large(source, f"{MAX_BYTES // 10**6} MB")
    if data.startswith(b"PK\x03\x04"):
        from copulab.io.tables.workbook import split_workbook

        return split_workbook(data, source, sheet)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source} is {what}. Save it as CSV or xlsx.")
    if sheet is not None:
        raise InputError(f"{source} is not an xlsx workbook, so --sheet does not apply.")
    name = encoding or detect_encoding(data)
    text = decode(data, name, source=source)
    if name == "cp1252" and not encoding:
        notify(source, "not Unicode, so read as Windows-1252. If names look wrong, use --encoding.")
    return split_text(text, source)


def _choose(
    found: Columns, wanted: str | Sequence[str | int] | None, least: int, dated: bool
) -> list[int]:
    source = found.columns[0].source
    if wanted is not None:
        chosen = found.find(wanted)
        if len(chosen) < max(least, 1):
            raise InputError(f"{source}: --columns needs at least {counted(least, 'column')}.")
        return chosen
    reasons = {column: found.reason_to_leave_out(column.position) for column in found.columns}
    numeric = [column for column, reason in reasons.items() if reason is None]
    reasons |= {
        column: "the sum of the others" for column in numeric if _is_total(found, column, numeric)
    }
    chosen = [column.position for column, reason in reasons.items() if reason is None]
    left = [
        f"{quote(column.label)} ({reason})"
        for column, reason in reasons.items()
        if reason and (column.name or reason != "empty") and not (dated and reason == "dates")
    ]
    if len(chosen) < max(least, 1):
        cure = f" Left out: {listing(left)}. --columns can name an index too." if left else ""
        raise InputError(
            f"{source} has {counted(len(chosen), 'column')} of numbers, but needs {least}.{cure}"
        )
    if left:
        notify(source, f"left out {listing(left)}.")
    return chosen


def _is_total(found: Columns, column: Column, numeric: list[Column]) -> bool:
    if len(numeric) < 3 or not re.search(rf"(?i)\b{TOTAL}\b", column.label):
        return False
    total = found.values(column.position)
    with np.errstate(over="ignore", invalid="ignore"):
        others = sum(found.values(each.position) for each in numeric if each is not column)
        return bool(np.mean(np.abs(total - others) <= 0.01 * np.abs(total)) > 0.8)


def _ends_with_total(values: Array, rows: Array, others: list[Column]) -> bool:
    """Whether the last row has no date or label, and is the sum of the rows above."""
    set_apart = len(rows) > 2 and rows[-1] > rows[-2] + 1  # else a few rows may add up by chance
    if (
        (len(rows) < 6 and not set_apart)
        or not values[-1].any()
        or any(not c.missing[-1] for c in others)
    ):
        return False
    with np.errstate(over="ignore"):
        return np.allclose(np.nansum(values[:-1], axis=0), values[-1], rtol=1e-4, atol=0)


def _report_dropped(columns: list[Column], dropped: Array, keep: Array, least: int) -> None:
    source, rows = columns[0].source, columns[0].rows
    gaps = [column for column in columns if column.missing.any()]
    gaps.sort(key=lambda column: -column.missing.sum())
    causes = [f"{column.missing.sum():,} in {quote(column.label)}" for column in gaps]
    if undated := (dropped & ~np.any([column.missing for column in columns], axis=0)).sum():
        causes.append(f"{undated:,} in the dates")
    lost = f"{counted(dropped.sum(), 'row')} with missing values ({listing(causes)})"
    if keep.sum() < max(least, 1):
        after = f" after dropping {lost}" if dropped.any() else ""
        raise InputError(
            f"{source} has too few rows: {keep.sum()}{after}, where at least {least} are needed."
        )
    if dropped.any():
        where = f"row{'s' if dropped.sum() > 1 else ''} {listing(rows[dropped])}"
        notify(source, f"dropped {lost}: {where}.")
    for column in gaps:
        if pc.any(pc.equal(column.texts, "-")).as_py():
            notify(source, f"read '-' in {column.label!r} as missing. If it means zero, write 0.")


def _distinct_names(columns: list[Column]) -> tuple[str, ...]:
    labels = [column.label for column in columns]
    names = tuple(
        f"{c.label} (column {c.position + 1})" if labels.count(c.label) > 1 else c.label
        for c in columns
    )
    if renamed := [quote(name) for name, old in zip(names, labels, strict=True) if name != old]:
        notify(columns[0].source, f"columns share a name, and are shown as {listing(renamed)}.")
    return names
