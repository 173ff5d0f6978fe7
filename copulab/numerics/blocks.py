"""Cutting work into pieces that fit the processor's cache."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from copulab.numerics.arrays import Array

_VALUES = 60_000
# A formula holds about this many arrays at once.
_TEMPORARIES = 5


def row_chunks(rows: int, width: int) -> Iterator[slice]:
    """Slices of whole rows of `width` values each."""
    step = max(_VALUES // width, 1)
    return (slice(row, row + step) for row in range(0, rows, step))


def cache_sized(rows: int, n: int, depth: int = _TEMPORARIES) -> Iterator[tuple[slice, slice]]:
    """Slices of (rows, n) points with `depth` values each. A row is cut alike in any block."""
    points = _VALUES // depth
    for part in row_chunks(rows, n * depth):
        for point in range(0, n, points):
            yield part, slice(point, point + points)


def groups(keys: Array) -> Iterator[tuple[Any, Array]]:
    """Each distinct key, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1
    for positions in np.split(order, starts) if len(keys) else ():
        yield keys[positions[0]].item(), positions
