"""The cells of one sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from io import BytesIO
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa

from copulab.errors import InputError
from copulab.io.tables.cells import MAX_COLUMNS, Cells, listing, notify, quote, too_large
from copulab.io.tables.numbers import UNCOMPUTED, is_number

MAX_UNPACKED_BYTES = 100_000_000
MAX_SHEET_CELLS = 5_000_000


def split_workbook(data: bytes, source: str, sheet: str | int | None) -> Cells:
    """The cells of the named sheet, or else of the first visible one with a table of numbers."""
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl's, about styles and extensions
            cells, others = _read(data, source, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can fail in any of openpyxl's layers
        raise InputError(
            f"{source} is damaged, or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    if others:
        notify(cells.source, f"--sheet chooses another sheet: {listing(others)}.")
    return cells


def _read(data: bytes, source: str, wanted: str | int | None) -> tuple[Cells, list[str]]:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        # zipfile never unpacks more than the stated sizes, so they can be trusted.
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES // 10**6} MB unpacked for xlsx (CSV may be larger)"
            raise too_large(source, limit)
        # Programs that cannot compute formulas store 0 for them, and set this flag.
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
    with closing(openpyxl.load_workbook(BytesIO(data), read_only=True, keep_links=False)) as book:
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        titles = visible if wanted is None else [_find_sheet(book, wanted, source)]
        candidates = []
        for title in titles:
            place = f"{source}, sheet {quote(title)}" if len(book.worksheets) > 1 else source
            cells = _cells(_values(book[title], data, stale), place)
            others = [quote(other) for other in titles if other != title]
            numbers = np.diff(np.append(0, is_number(cells.texts).cumsum())[cells.offsets])
            if (numbers > 1).sum() > 2:
                return cells, others
            candidates.append((numbers.sum(), cells, others))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _find_sheet(book: Any, wanted: str | int, source: str) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    known = {str(position): title for position, title in enumerate(titles, 1)}
    if isinstance(wanted, str):
        known |= {title.strip().casefold(): title for title in titles}
    if found := known.get(str(wanted).strip().casefold()):
        return found
    raise InputError(f"{source} has no sheet {wanted!r}. It has {listing([*map(quote, titles)])}.")


def _values(sheet: Any, data: bytes, stale: bool) -> Iterator[list[Any]]:
    """Each row's values. openpyxl gives formulas or their results, so formulas cost two passes."""
    sheet.reset_dimensions()  # the stated ones are often wrong
    results = None
    for i, row in enumerate(sheet.iter_rows(), 1):
        if results is None and any(cell.data_type == "f" for cell in row):
            twin = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)[
                sheet.title
            ]
            twin.reset_dimensions()
            results = twin.iter_rows(min_row=i)
        if results is None:
            yield [cell.value for cell in row]
            continue
        absent = (None, 0) if stale else (None,)
        yield [
            UNCOMPUTED
            if cell.data_type == "f" and result.data_type == "n" and result.value in absent
            else result.value
            for cell, result in zip(row, next(results), strict=True)
        ]


def _cells(rows: Iterator[list[Any]], source: str) -> Cells:
    texts: list[str] = []
    stored: list[float] = []
    offsets, visited = [0], 0
    for row in rows:
        visited += len(row) or 1
        if visited > MAX_SHEET_CELLS:
            raise too_large(source, f"{MAX_SHEET_CELLS:,} cells in a sheet, empty ones included")
        while row and row[-1] is None:
            row.pop()
        if len(row) > MAX_COLUMNS:
            raise too_large(source, f"{MAX_COLUMNS:,} columns")
        texts += map(_text, row)
        stored += (value if type(value) in (int, float) else np.nan for value in row)
        offsets.append(len(texts))
    return Cells(
        source,
        pa.array(texts, pa.string()),
        np.array(offsets),
        np.arange(1, len(offsets)),
        stored=np.array(stored, dtype=float),
    )


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    # Cut, since one long shared string may stand in every cell.
    return "" if value is None else str(value)[:255].strip()
