"""From a file to a Table."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from copulab.errors import InputError
from copulab.io.reporting.cells import counted
from copulab.io.tables.cells import Column, listing, notify, quote
from copulab.io.tables.codes import Missing
from copulab.io.tables.columns import Columns
from copulab.io.tables.dates import ORDERS
from copulab.io.tables.layout import TOTAL, find_layout
from copulab.io.tables.table import Table, require_variation
from copulab.io.tables.unpacking import read_cells
from copulab.numerics.arrays import Array

_DECIMALS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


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
    missing: str | Sequence[str | float] | None = None,
    table: int | None = None,
) -> Table:
    """Read columns of numbers from a text file or a workbook.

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
    codes = Missing.of(missing)
    cells = replace(read_cells(Path(path), encoding, sheet), missing_words=codes.words)
    layout = find_layout(cells, header, table)
    every = [cells.column(j, layout.body, name) for j, name in enumerate(layout.names.shown)]
    mark = decimal and _DECIMALS[decimal.lower()]
    found = Columns(every, mark, cells.separator == ",", layout.names, codes)
    chosen = _choose(found, columns, min_columns, dates)
    used = [every[j] for j in chosen]
    values = codes.blank(np.column_stack([found.values(j) for j in chosen]), used)
    stamps = found.dates(chosen, date_order and date_order.lower()) if dates else None

    others = [column for column in every if column.position not in chosen]
    dropped = np.isnan(values).sum(axis=1) > 0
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
    _report_dropped(used, np.isnan(values), dropped, keep, min_rows)

    result = Table(
        path=Path(path),
        names=_distinct_names(used),
        values=values[keep],
        rows=rows[keep],
        dates=None if stamps is None else stamps[keep],
        dropped_rows=rows[dropped],
        dropped_dates=None if stamps is None else stamps[dropped],
        dropped_columns=tuple(c.label for c in others if c.name or not c.missing.all()),
    )
    require_variation(result)
    return result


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


def _report_dropped(
    columns: list[Column], absent: Array, dropped: Array, keep: Array, least: int
) -> None:
    source, rows = columns[0].source, columns[0].rows
    gaps = sorted(zip(absent.sum(axis=0), columns, strict=True), key=lambda gap: -gap[0])
    causes = [f"{count:,} in {quote(column.label)}" for count, column in gaps if count]
    if undated := (dropped & ~absent.any(axis=1)).sum():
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
    for count, column in gaps:
        if count and pc.any(pc.equal(column.texts, "-")).as_py():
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
