"""The lower-triangular matrix in which R's VineCopula writes a vine, with variables from 1.

Each entry below the diagonal is an edge: it pairs the entry with its column's diagonal variable,
given the entries further down. So the last row is the first tree.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from copulab.errors import InputError
from copulab.numerics.arrays import Array, numbers_in

# From the diagonal down.
Column = tuple[int, ...]
_ENTRY = r"-?\d+(\.\d*)?([eE]\+?\d{1,2})?|NA"


def checked_columns(matrix: ArrayLike) -> tuple[Column, ...]:
    """The columns of a valid matrix."""
    values = _lower_triangle(matrix)
    columns = tuple(tuple(values[j:, j].tolist()) for j in range(len(values)))
    for j, column in enumerate(columns):
        if twice := [v for v in column if column.count(v) > 1]:
            raise InputError(f"column {j + 1} of the vine matrix holds {twice[0]} twice")
        if j and column[0] in (earlier := [each[0] for each in columns[:j]]):
            raise InputError(
                f"the diagonal of the vine matrix holds {column[0]} twice,"
                f" in columns {earlier.index(column[0]) + 1} and {j + 1}"
            )
        if j and (strays := set(column) - set(columns[j - 1][1:])):
            raise InputError(
                f"column {j + 1} of the vine matrix holds {min(strays)}, but may hold only"
                f" what stands below the diagonal in column {j}"
            )
    _check_proximity(columns)
    return columns


def _lower_triangle(matrix: ArrayLike) -> Array:
    values = numbers_in(matrix, "a vine matrix must be a square table of numbers")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or len(values) < 2:
        raise InputError(f"a vine matrix must be square and at least 2 by 2, not {values.shape}")
    d, lower = len(values), np.tri(len(values), dtype=bool)
    filled = np.nan_to_num(values) != 0
    for row, column in np.argwhere(filled & ~lower)[:1]:
        cure = ""
        if not filled[~lower[::-1]].any():
            cure = " It looks like pyvinecopulib's layout: reverse the order of the rows."
        elif not filled[~lower.T].any():
            cure = " It is upper-triangular: transpose it, or reverse its rows and its columns."
        raise InputError(
            f"a vine matrix must be lower-triangular, but row {row + 1}, column {column + 1}"
            f" holds {values[row, column]:g}.{cure}"
        )
    for row, column in np.argwhere(lower & ~np.isin(values, np.arange(1, d + 1)))[:1]:
        raise InputError(
            f"row {row + 1}, column {column + 1} of the vine matrix holds"
            f" {values[row, column]:g}, but the variables are numbered 1 to {d}"
        )
    return np.where(lower, values, 0).astype(int)


def _conditioned_pairs(columns: Sequence[Column]) -> dict[frozenset[int], tuple[int, int]]:
    """Each edge's pair, by the set of all the variables that the edge involves."""
    return {
        frozenset((column[0], *column[k:])): (column[0], column[k])
        for column in columns
        for k in range(1, len(column))
    }


def _check_proximity(columns: Sequence[Column]) -> None:
    pairs = _conditioned_pairs(columns)
    for tree in range(2, len(columns)):
        for j, column in enumerate(columns[:-tree]):
            partner, *given = column[-tree:]
            if partner not in pairs.get(frozenset(column[-tree:]), ()):
                rest = ",".join(map(str, given))
                raise InputError(
                    f"row {len(columns) - tree + 1}, column {j + 1} of the vine matrix breaks the"
                    f" proximity condition: the edge {column[0]},{partner}|{rest} needs an edge in"
                    f" tree {tree - 1} that gives {partner}|{rest}, and there is none"
                )


def square(columns: Sequence[Column]) -> Array:
    return np.array([(0,) * j + column for j, column in enumerate(columns)]).T


def natural_order_columns(d: int) -> Iterator[tuple[Column, ...]]:
    """Every vine with the diagonal d, ..., 1, and d - 1, ..., 1 just below it."""
    if d == 1:
        yield ((1,),)
        return
    for columns in natural_order_columns(d - 1):
        for rest in _descents(frozenset(range(1, d - 1)), _conditioned_pairs(columns)):
            yield ((d, d - 1, *rest), *columns)


def _descents(
    left: frozenset[int], pairs: dict[frozenset[int], tuple[int, int]]
) -> Iterator[Column]:
    """The ways to finish a column: each step takes either of the pair of the edge that is left."""
    if len(left) < 2:
        yield tuple(left)
        return
    for variable in pairs[left]:
        for rest in _descents(left - {variable}, pairs):
            yield (variable, *rest)


def parse_matrix(text: str) -> Array:
    """From R's `print`, `write.table` or `write.csv`, or bare rows that may end in blanks."""
    rows: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        bare = re.sub(r'\[\d*,\d*\]|#.*|"', " ", line)
        cells = re.findall(r"[^\s,;|]+", bare)
        words = [cell for cell in cells if not re.fullmatch(_ENTRY, cell)]
        if words and rows:
            raise InputError(
                f"line {number} holds {words[0][:40]!r}, which is no variable's number"
            )
        if cells and not words:
            rows.append([0.0 if cell == "NA" else float(cell) for cell in cells])
    d = len(rows)
    if not d:
        raise InputError("it holds no rows of numbers")
    if d > 2 and rows[0] in (list(range(d - 1)), list(range(1, d))):
        rows, d = rows[1:], d - 1  # the columns' numbers
    labels = [row[0] for row in rows if len(row) == d + 1]
    if labels in (list(range(d)), list(range(1, d + 1))):
        rows = [row[1:] for row in rows]  # the rows' numbers
    if (longest := max(map(len, rows))) != d:
        raise InputError(f"a vine matrix must be square, not {d} rows by {longest} columns")
    return np.array([row + [0] * (d - len(row)) for row in rows])
