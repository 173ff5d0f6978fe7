"""Splitting delimited text into cells, with the separator found from the text itself."""

import csv
import io
import re
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copulab.errors import InputError
from copulab.io.tables.cells import COMMENT_MARK, MAX_CELLS, Cells, matches, too_large
from copulab.io.tables.dates import is_date
from copulab.io.tables.numbers import is_number
from copulab.numerics.arrays import Array

# In order of preference: "1,5" is more often one number than two if anything else separates.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_CHARACTERS = 100_000
_SAMPLE_LINES = 300
_BATCH = 50_000
_COMMENT = re.compile(rf"^ *{COMMENT_MARK}.*", re.MULTILINE)


def split_text(text: str, source: str) -> Cells:
    """The cells of a CSV file or one of its relatives."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text)
    gaps = text.count(separator) - (text.count("  ") if separator == " " else 0)
    if gaps + text.count("\n") > MAX_CELLS:
        raise too_large(source, f"{MAX_CELLS:,} cells")
    quoted = '"' in text
    split = _split_simply(text, separator, quoted) or _split_quoted(text, separator, source)
    return Cells(source, *split, separator, quoted)


def _find_separator(text: str) -> str:
    """The separator that leaves the most digits in cells that are numbers or dates."""
    start = text[: 5 * _SAMPLE_CHARACTERS]
    sample = _COMMENT.sub("", start).lstrip("\n")[:_SAMPLE_CHARACTERS]
    if not re.search(r"\d", sample):  # the rows have labels such as #1
        sample = start[:_SAMPLE_CHARACTERS]
    lines = [line.strip(" ") for line in sample.split("\n") if line.strip()][:_SAMPLE_LINES]

    def score(separator: str) -> int:
        records = [_fields(line, separator) for line in lines]
        cells = [cell.strip() for record in records if len(record) > 1 for cell in record]
        texts = pa.array(cells, pa.string())
        values = texts.filter(is_number(texts) | is_date(texts))
        return sum(map(str.isdigit, "".join(values.to_pylist())))

    scores = {separator: score(separator) for separator in _SEPARATORS if separator in sample}
    # Too few to be the table's separator: one column, under a title with spaces, say.
    digits = sum(map(str.isdigit, "".join(lines)))
    if scores.get(" ", 0) < digits / 4:
        scores.pop(" ", None)
    return max(scores, key=scores.__getitem__, default=",")


def _fields(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _split_simply(text: str, separator: str, quoted: bool) -> tuple[pa.Array, Array, Array] | None:
    """Split at every separator, at Arrow's speed. None if quotes make that wrong.

    Arrow's own CSV reader would lose line numbers, and the rows of other lengths around a table.
    """
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    if separator == " ":
        records = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        records = pc.split_pattern(lines, separator)
    texts = pc.utf8_trim_whitespace(records.flatten())
    if quoted:
        if not matches(texts, r'"[^"]*"|(?:[^"].*)?').all():
            return None
        texts = pc.utf8_trim_whitespace(pc.utf8_trim(texts, '"'))
    return texts, records.offsets.to_numpy(), np.arange(1, len(lines) + 1)


def _harmless(comment: str, separator: str) -> str:
    """A comment is free text, so its quotation marks need not pair up as a cell's do."""
    try:
        list(csv.reader([comment], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return comment.replace('"', "")
    return comment


def _split_quoted(text: str, separator: str, source: str) -> tuple[pa.Array, Array, Array]:
    # The strict reader finds a quote that never closes, but also refuses spaces after one.
    text = re.sub(r'" +(?=\n|$)' if separator == " " else r'" +(?=[\n,;|\t]|$)', '"', text)
    text = _COMMENT.sub(lambda line: _harmless(line[0], separator), text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    batches, lengths, rows = [], [0], [1]
    try:
        while True:
            cells: list[str] = []
            done = len(rows)
            for record in islice(reader, _BATCH):
                cells += record
                lengths.append(len(record))
                rows.append(reader.line_num + 1)
            batches.append(pa.array(cells, pa.string()))
            if len(rows) == done:
                break
    except csv.Error:
        raise InputError(
            f'{source}, row {rows[-1]}: a quotation mark (") is not closed at the end of its cell.'
        ) from None
    texts = pc.utf8_trim_whitespace(pa.concat_arrays(batches))
    return texts, np.cumsum(lengths), np.array(rows[:-1])
