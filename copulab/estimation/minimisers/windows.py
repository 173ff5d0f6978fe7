"""The search that all smooth objectives share.

An objective is evaluated at the Chebyshev nodes of a window around a starting value, and minimised
as a polynomial. The search moves on to the next window until the rest of the range is ruled out,
and halves a window whose polynomial is too coarse. Windows lie on a lattice, so that the samples of
a block share a few of them, and each node costs one vectorised call with one scalar parameter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from copulab.numerics.arrays import Array

# In tau. The promise is 1e-5; the margin covers error estimates that fall short.
TOLERANCE = 1e-6
_NARROWEST = 1e-6

# For the samples numbered `rows` and a window's ends and node count: (rows, nodes, n) residuals.
Curve = Callable[[Array, float, float, int], Array]


@dataclass(frozen=True)
class Windows:
    """Intervals of the axis, each for the sample numbered in `rows`."""

    rows: Array
    low: Array
    high: Array

    @property
    def keys(self) -> Array:
        """One sortable number per interval."""
        return self.low + 1j * self.high


@dataclass(frozen=True)
class Minima:
    """What a solver found in each window, with positions scaled to [-1, 1]."""

    x: Array
    value: Array
    x_error: Array
    value_error: Array
    # Each with a column per side: the objective at the window's end, and a lower bound beyond it.
    ends: Array
    floors: Array


def half_width(n: int, standard_errors: float) -> float:
    """That many standard errors of atanh(tau), as a binary fraction so that sums are exact."""
    return min(float(np.ceil(1024 * standard_errors * 0.7 / np.sqrt(n))) / 1024, 0.375)


def search(
    solve: Callable[[Windows], Minima],
    start: Array,
    axis_range: tuple[float, float],
    half: float,
    tolerance: float = TOLERANCE,
) -> Array:
    """The position of each sample's global minimum."""
    bottom, top = axis_range

    def reaching(rows: Array, low: Array, high: Array) -> Windows:
        """A window that would leave a sliver of the range takes it in."""
        return Windows(
            rows,
            np.where(low < bottom + half / 4, bottom, low),
            np.where(high > top - half / 4, top, high),
        )

    centre = np.round(start / (half / 2)) * (half / 2)
    windows = reaching(np.arange(len(start)), centre - half, centre + half)
    outermost = np.ones((len(start), 2), bool)
    position, lowest = np.full(len(start), np.nan), np.full(len(start), np.inf)
    ceiling = lowest.copy()
    while windows.rows.size:
        rows, low, high = windows.rows, windows.low, windows.high
        found = solve(windows)
        place, value = _candidates(windows, found, axis_range)
        slack = 10 * found.value_error
        np.fmin.at(ceiling, rows, found.value + slack)

        coarse = found.x_error * (high - low) / 2 > tolerance * np.cosh(place) ** 2
        coarse &= (found.value - slack <= ceiling[rows]) & (high - low > _NARROWEST)
        coarse &= found.value_error > 1e-13 * np.abs(found.value)
        value = np.where(coarse, np.inf, value)
        np.fmin.at(lowest, rows, value)
        wins = (value == lowest[rows]) & np.isfinite(value)
        position[rows[wins]] = place[wins]

        unsettled = outermost & (found.floors <= (ceiling[rows] + slack)[:, None])
        down, up = unsettled[:, 0] & (low > bottom), unsettled[:, 1] & (high < top)
        middle = (low + high) / 2
        parts = [
            reaching(rows[down], low[down] - 2 * half, low[down]),
            reaching(rows[up], high[up], high[up] + 2 * half),
            Windows(rows[coarse], low[coarse], middle[coarse]),
            Windows(rows[coarse], middle[coarse], high[coarse]),
        ]
        sizes = [len(part.rows) for part in parts]
        outermost = np.repeat(np.eye(4, 2, dtype=bool), sizes, axis=0)
        windows = Windows(
            *map(np.concatenate, zip(*[vars(p).values() for p in parts], strict=True))
        )
    return position


def _candidates(
    windows: Windows, found: Minima, axis_range: tuple[float, float]
) -> tuple[Array, Array]:
    """Each window's best position, and the value by which windows are compared."""
    place = (windows.low * (1 - found.x) + windows.high * (1 + found.x)) / 2
    rounding = 1e-12 * np.abs(found.value)
    # An inner edge must not win by an error against the minimum just beyond it.
    value = found.value + np.where(np.abs(found.x) == 1, 10 * found.value_error + 1e4 * rounding, 0)
    for side, (edge, bound) in enumerate(zip((windows.low, windows.high), axis_range, strict=True)):
        # An objective that is flat all the way to a bound ends there.
        reached = (found.ends[:, side] <= found.value + rounding) | (np.abs(place - bound) < 1e-8)
        reached &= edge == bound
        place = np.where(reached, bound, place)
        value = np.where(reached, found.value - rounding, value)
    return place, value
