"""Finding the table among a file's records: titles above, the header, the body, totals below."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from copulab.arrays import Array
from copulab.errors import InputError
from copulab.tables.cells import (
    MAX_COLUMNS,
    Cells,
    counted,
    is_missing,
    listing,
    matches,
    notify,
    quote,
    too_large,
)
from copulab.tables.dates import is_date
from copulab.tables.numbers import is_number

_HEAD, _TAIL = 500, 50  # records that are searched for the table's start and end
_ABSENT, _TEXT, _DATE, _NUMBER = range(4)
_TOTAL = r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt(?:summe)?|insgesamt|合计|合計):?"
_SUMMARY = re.compile(rf"{_TOTAL}|(total|mean|average|avg|median|mittelwert)( .*|:)?", re.I)
# These could be labels too, so they count only below one of the others.
_STATISTIC = re.compile(r"(min|max|minimum|maximum|sd|std|stdev|variance|count|n)\.?:?", re.I)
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
    elif header or (header is None and _numbers_are_names(cells, records, kinds, valued)):
        names_at, start = 0, 1
    elif header is None:
        notify(cells.source, f"found no column names, so row {cells.rows[records[0]]} is data.")

    body = records[start:]
    body = body[: _find_end(cells, body, extents, valued)]
    subtotal = matches(cells.column(0, body).texts, f"(?i:(?:.* )?{_TOTAL})")
    body = body[~subtotal]
    if not len(body):
        raise InputError(f"{cells.source} has no rows of data.")
    named = None if names_at is None else records[names_at]
    names = _names(cells, named, body, extents)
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
        what = "has no rows of numbers" if len(kinds) < _HEAD else "starts with no numbers"
        raise InputError(f"{cells.source} {what}. Is it a CSV, TSV or xlsx table?")
    rich = 2 * values.sum(axis=1) > np.median(values.sum(axis=1)[values.any(axis=1)])
    valued = values[rich].sum(axis=0) > texts[rich].sum(axis=0)
    has_values, has_text = values[:, valued].any(axis=1), texts[:, valued].any(axis=1)
    start = int((rich & ~has_text).argmax() if (rich & ~has_text).any() else rich.argmax())
    # Rows with gaps or a stray word are data too: only a row of nothing but words ends the table.
    first = start
    while start > 0 and (has_values[start - 1] or not has_text[start - 1]):
        start -= 1
    if start == 0 and (widest := texts[:first].sum(axis=1)).any() and not has_values[:first].any():
        return int(np.flatnonzero(widest)[-1]) + 1, valued  # a title, and no header
    return start, valued


def _best_names(cells: Cells, above: Array, kinds: Array, extents: Array) -> int:
    """Of the lines of words just above the data (groups, names, units), the one with most names."""
    top = len(above) - 1
    while top > 0 and above[top - 1] == above[top] - 1 and not (kinds[top - 1] > _TEXT).any():
        top -= 1

    def merit(i: int) -> tuple[bool, int, bool]:
        record = cells.record(above[i])
        fits = extents[above[i]] <= max(kinds[len(above) :].any(axis=0).nonzero()[0]) + 1
        return fits, len(set(record) - {""}), not _DETAIL.fullmatch(record[0])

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
        sample = [cells.column(j, records[1:_HEAD]).texts for j in places]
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
        note = bare and (apart or len(record) != usual or sum(map(bool, record)) == 1)
        if note or (words and _SUMMARY.fullmatch(words[0]) and _DATE not in kinds):
            end = len(body) - back
        elif not (bare or (words and _STATISTIC.fullmatch(words[0]))):
            break
    return end


def _names(cells: Cells, header: int | None, body: Array, extents: Array) -> list[str]:
    """A name for each column, once every row is known to have its cells in the right places."""
    lengths, filled = np.diff(cells.offsets)[body], extents[body]
    record = [] if header is None else cells.record(header)
    if record[:1] == ["#"] and cells.separator == " ":  # NumPy's savetxt
        record = record[1:]
    names = [unicodedata.normalize("NFC", " ".join(name.split())) for name in record]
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
