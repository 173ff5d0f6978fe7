"""Cutting work into pieces that fit the processor's cache."""

from collections.abc import Iterator

import numpy as np

from copulab.arrays import Array

_POINTS = 12_000
_VALUES = 60_000


def cache_sized(rows: int, n: int, depth: int = 1) -> Iterator[tuple[slice, slice]]:
    """Slices of (rows, n) points with `depth` values each. A row is cut alike in any block."""
    points = min(_POINTS, _VALUES // depth)
    step = max(points // n, 1)
    for row in range(0, rows, step):
        for point in range(0, n, points):
            yield slice(row, row + step), slice(point, point + points)


def groups(keys: Array) -> Iterator[tuple[complex, Array]]:
    """Each distinct key, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1
    for positions in np.split(order, starts) if len(keys) else ():
        yield keys[positions[0]], positions
