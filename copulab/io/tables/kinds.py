"""What the cells of some records hold, which is all that the layout of a file is judged by."""

import numpy as np
import pyarrow as pa

from copulab.io.tables.cells import Cells
from copulab.io.tables.dates import is_date
from copulab.io.tables.numbers import is_number
from copulab.numerics.arrays import Array

ABSENT, TEXT, DATE, NUMBER = range(4)
"""The kinds above TEXT are values."""


def cell_kinds(cells: Cells, records: Array) -> Array:
    """A matrix of what each cell of some records holds."""
    extents = cells.extents[records]
    places = np.arange(extents.max(initial=1))
    inside = places < extents[:, None]
    texts = cells.texts.take(pa.array((cells.offsets[records, None] + places)[inside]))
    kinds = np.full(inside.shape, ABSENT, dtype=np.int8)
    kinds[inside] = _kinds(cells, texts)
    return kinds


def column_kinds(cells: Cells, records: Array, position: int) -> Array:
    """What one cell of each record holds."""
    return _kinds(cells, cells.texts_at(position, records))


def value_counts(cells: Cells, records: Array) -> Array:
    return (cell_kinds(cells, records) > TEXT).sum(axis=1)


def only_words(cells: Cells, records: Array) -> Array:
    """Those of the records that hold words, and no number or date."""
    # One cell rules out most rows of data, which spares a look at all the others.
    for position in (1, 0, 2):
        records = records[column_kinds(cells, records, position) <= TEXT]
    return records[cell_kinds(cells, records).max(axis=1) == TEXT]


def _kinds(cells: Cells, texts: pa.Array) -> Array:
    tests = [cells.is_missing(texts), is_number(texts), is_date(texts)]
    return np.select(tests, [ABSENT, NUMBER, DATE], TEXT)
