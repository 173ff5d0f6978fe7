"""Finding the table among a file's records: titles above, the header, the body, totals below."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copulab.errors import InputError
from copulab.io.reporting.cells import counted
from copulab.io.tables.cells import (
    MAX_COLUMNS,
    Cells,
    is_missing,
    listing,
    matches,
    notify,
    quote,
    too_large,
)
from copulab.io.tables.dates import is_date
from copulab.io.tables.names import column_names
from copulab.io.tables.numbers import is_number
from copulab.numerics.arrays import Array

_HEAD, _TAIL = 500, 50  # records that are searched for the table's start and end
_ABSENT, _TEXT, _DATE, _NUMBER = range(4)
TOTAL = r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt(?:summe)?|insgesamt|合计|合計):?"
_SUMMARY = re.compile(rf"{TOTAL}|(total|mean|average|avg|median|mittelwert)( .*|:)?", re.I)
# These could be labels too, so they count only below one of the others.
_STATISTIC = re.compile(r"(min|max|minimum|maximum|sd|std|stdev|variance|count|n)\.?:?", re.I)
_FOOTNOTE = re.compile(r"# |©|copyright |(sources?|notes?|quelle|generated|exported)( .*)?:", re.I)
_NEARLY_NUMBER = re.compile(r"[<>~=+ -]*\d[\d.,]*\*?")
_DETAIL = re.compile(r"#.*|.*:|source|title|author|exported|created|units?|currency|notes?", re.I)


@dataclass(frozen=True, eq=False)
class Layout:
    """The records that hold data, and a name for each column (empty if it has none)."""

    body: Array
    names: list[str]


def find_layout(cells: Cells, header: bool | None) -> Layout:
    """Find the table, and say which records are not part of it."""
    extents = cells.extents()
    records = np.flatnonzero(extents)
    if not len(records):
        raise InputError(f"{cells.source} is empty.")
    if extents.max() > MAX_COLUMNS:
        raise too_large(cells.source, f"{MAX_COLUMNS:,} columns")
    kinds = _kinds(cells, records[:_HEAD], extents)
    start, valued = _find_start(kinds, cells)
    names_at = None
    if header is not False and start > 0:
        names_at = _best_names(cells, records[:start], kinds, extents)
        # Between the names and the data stand units, but "<5" there is a faulty number.
        for i in range(start - 1, start if names_at is None else names_at, -1):
            if any(map(_NEARLY_NUMBER.fullmatch, cells.record(records[i]))):
                start = i
    if names_at is None and header is not False:
        if header or _numbers_are_names(cells, records[start:], kinds[start:], valued):
            names_at, start = start, start + 1
        else:
            row = cells.rows[records[start]]
            notify(cells.source, f"found no column names, so the data start in row {row}.")

    body = records[start:]
    body = body[: _find_end(cells, body, extents, valued)]
    subtotal = matches(cells.column(0, body).texts, f"(?i:(?:.* )?{TOTAL})")
    body = body[~subtotal]
    if not len(body):
        raise InputError(f"{cells.source} has no rows of data.")
    named = None if names_at is None else records[names_at]
    names = column_names(cells, named, body, extents)
    _report_skipped(cells, records, named, body)
    return Layout(body, names)


def _kinds(cells: Cells, records: Array, extents: Array) -> Array:
    """A matrix of what each cell of some records holds."""
    width = extents[records].max()
    inside = np.arange(width) < extents[records, None]
    texts = cells.texts.take(pa.array((cells.offsets[records, None] + np.arange(width))[inside]))
    kinds = np.full(inside.shape, _ABSENT)
    tests = [is_missing(texts), is_number(texts), is_date(texts)]
    kinds[inside] = np.select(tests, [_ABSENT, _NUMBER, _DATE], _TEXT)
    return kinds


def _find_start(kinds: Array, cells: Cells) -> tuple[int, Array]:
    """The first record of data, and which columns hold numbers or dates."""
    values, texts = kinds > _TEXT, kinds == _TEXT
    if not values.any():
        where = "" if len(kinds) < _HEAD else f" among its first {_HEAD}"
        raise InputError(f"{cells.source} has no rows of numbers{where}. Is it a table of data?")
    rich = 2 * values.sum(axis=1) > np.median(values.sum(axis=1)[values.any(axis=1)])
    valued = values[rich].sum(axis=0) > texts[rich].sum(axis=0)
    has_values, has_text = values[:, valued].sum(axis=1) > 0, texts[:, valued].sum(axis=1) > 0
    start = int((rich & ~has_text).argmax() if (rich & ~has_text).any() else rich.argmax())
    # Rows with gaps or a stray word are data too: only a row of nothing but words ends the table.
    first = start
    while start > 0 and (has_values[start - 1] or not has_text[start - 1]):
        start -= 1
    if start == 0 and (widest := texts[:first].sum(axis=1)).any() and not has_values[:first].any():
        return int(np.flatnonzero(widest)[-1]) + 1, valued  # a title, and no header
    return start, valued


def _best_names(cells: Cells, above: Array, kinds: Array, extents: Array) -> int | None:
    """Of the lines of words just above the data (groups, names, units), the one with most names."""
    width = np.flatnonzero(kinds[len(above) :].any(axis=0))[-1] + 1
    if extents[above[-1]] == 1 < width and not extents[above[-1] + 1]:
        return None  # a title, set apart by an empty row
    top = len(above) - 1
    while top > 0 and above[top - 1] == above[top] - 1 and not (kinds[top - 1] > _TEXT).any():
        top -= 1

    def merit(i: int) -> tuple[bool, int, bool]:
        record = cells.record(above[i])
        return extents[above[i]] <= width, len(set(record) - {""}), not _DETAIL.fullmatch(record[0])

    return max(range(top, len(above)), key=merit)


def _numbers_are_names(cells: Cells, records: Array, kinds: Array, valued: Array) -> bool:
    """Whether a first record with numbers in it is a header all the same (0,1,2 or 2023,2024)."""
    first, below = kinds[0], kinds[1:]
    if len(below) < 2 or (first == _DATE).any():
        return False
    if ((first == _TEXT) & (below == _DATE).all(axis=0)).any():
        return True
    record = cells.record(records[0])
    places = np.flatnonzero(first == _NUMBER)
    doubtful = (first[valued] == _TEXT).any()
    whole = all(re.fullmatch(r"[0-9]{1,9}", record[j]) for j in places)
    numbers = [int(record[j]) for j in places] if whole else []
    if len(set(numbers)) == len(numbers) > 1:
        sample = [cells.column(int(j), records[1:_HEAD]).texts for j in places]
        unlike = np.mean([matches(column, r"-?\d+").mean() for column in sample]) < 0.05
        unnamed_index = record[0] == "" and (below[:, 0] != _ABSENT).all()
        if numbers == list(range(len(numbers))) and (unlike or unnamed_index):
            return True  # as pandas writes an array
        years = 1900 <= numbers[0] <= 2100 and (abs(np.diff(numbers)) == 1).all()
        doubtful |= unlike or years
    if doubtful:
        raise InputError(
            f"{cells.source}, row {cells.rows[records[0]]}: {listing([*map(quote, record)])} "
            "could be column names or data. Pass --header or --no-header."
        )
    return False


def _find_end(cells: Cells, body: Array, extents: Array, valued: Array) -> int:
    """How many records of the body come before its notes and summary rows."""
    end = len(body)
    if not end:
        return 0
    tail = body[-_TAIL:]
    usual = np.median(np.diff(cells.offsets)[tail])
    for back, kinds in enumerate(_kinds(cells, tail, extents)[::-1], 1):
        record = cells.record(tail[-back])
        words = [text for text, kind in zip(record, kinds, strict=False) if kind == _TEXT]
        apart = back < len(tail) and tail[-back] > tail[-back - 1] + 1
        bare = bool(words) and not any(v and k > _TEXT for v, k in zip(valued, kinds, strict=False))
        at_left = not any(record[valued.argmax() + 1 :])
        note = bare and (apart or at_left or len(record) != usual)
        summary = words and _SUMMARY.fullmatch(words[0]) and _DATE not in kinds
        if note or summary or _FOOTNOTE.match(record[0]):
            end = len(body) - back
        elif not (bare or (words and _STATISTIC.fullmatch(words[0]))):
            break
    return end


def _report_skipped(cells: Cells, records: Array, header: int | None, body: Array) -> None:
    other = np.ones(len(cells.rows), dtype=bool)
    other[body] = False
    skipped = [i for i in records[other[records]] if i != header]
    if skipped:
        shown = [
            f"row {cells.rows[i]} ({quote(next(filter(None, cells.record(i))))})"
            for i in skipped[:8]
        ]
        rest = " and more" if len(skipped) > len(shown) else ""
        notify(
            cells.source,
            f"skipped {counted(len(skipped), 'row')} of titles, notes or totals: "
            f"{listing(shown)}{rest}.",
        )
    other[records] = False
    if empty := other[body[0] : body[-1]].sum():
        notify(cells.source, f"skipped {counted(empty, 'empty row')}.")
