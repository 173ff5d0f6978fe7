"""Where to look next for the least value of a function known at a few positions in [0, 1].

Each sample has a row of rising positions, with values and slopes. A surveyed position has no slope,
and a position beyond 1 is padding. Between neighbours, the slopes bound a convex function from
below, and the interval with the lowest bound is the next to be cut.
"""

from typing import NamedTuple

import numpy as np

from copulab.numerics.arrays import Array

# Between its kinks the function may curve down by this, relative to its least value.
_BEND = 1.0
# Beside the best position, an interval wider than this must at least look convex.
_WIDEST_UNSEEN = 0.04
# A position this near to a surveyed one takes its place.
_SNAP = 2e-3


class Visits(NamedTuple):
    position: Array
    value: Array
    slope: Array


def next_position(visits: Visits, has_kinks: bool, turn: int, step: float) -> Array:
    """NaN once no interval wider than `step` can hold a lower value."""
    position, value, slope = visits
    rows, best, exact = np.arange(len(value)), value.argmin(axis=1), ~np.isnan(slope)
    with np.errstate(all="ignore"):
        intervals = _Intervals(visits, has_kinks)
        share = intervals.modelled_dip(turn)
        worth = intervals.may_dip & (intervals.width > step)
        if not has_kinks:
            to_exact_end = np.fmin(
                np.where(exact[:, :-1], share, 1), np.where(exact[:, 1:], 1 - share, 1)
            )
            worth &= to_exact_end * intervals.width >= step
        modelled = worth & intervals.beside_best & ~np.isnan(share)
        # Where no model shows a dip, the lower end's own slope will tell.
        rises = intervals.chord >= 0
        untold = worth & np.where(rises, ~exact[:, :-1], ~exact[:, 1:])
        share = np.where(worth & ~np.isnan(share), share, np.where(untold, ~rises, 0.5))
        worth |= intervals.beside_best & ~intervals.convex & (intervals.width > _WIDEST_UNSEEN)
        among = np.where(modelled.any(axis=1, keepdims=True), modelled, worth)
        chosen = np.where(among, intervals.bound, np.inf).argmin(axis=1)
    ends = position[rows, chosen], position[rows, chosen + 1]
    wanted = ends[0] + share[rows, chosen] * (ends[1] - ends[0])
    wanted = np.clip(wanted, ends[0] + step / 2, ends[1] - step / 2)
    for side, end in enumerate(ends):
        wanted = np.where(~exact[rows, chosen + side] & (np.abs(wanted - end) < _SNAP), end, wanted)
    last = np.where(exact[rows, best], np.nan, position[rows, best])
    return np.where(worth.any(axis=1), wanted, last)


class _Intervals:
    """What the ends say of each interval between neighbouring positions."""

    def __init__(self, visits: Visits, has_kinks: bool) -> None:
        position, value, slope = visits
        least, exact = value.min(axis=1, keepdims=True), ~np.isnan(slope)
        self._has_kinks, self._exact = has_kinks, exact
        self.width = width = np.where(position[:, 1:] <= 1, np.diff(position), np.nan)
        self.chord = chord = np.diff(value) / width
        self.beside_best = np.minimum(value[:, :-1], value[:, 1:]) == least
        (before, after), spans = _on_either_side(chord), _on_either_side(width)
        central = (before * spans[1] + after * spans[0]) / (spans[0] + spans[1])
        self._slopes = np.where(exact, slope, central)

        # The chord beyond a surveyed end bounds the slope there.
        first, last = np.where(exact, slope, before)[:, :-1], np.where(exact, slope, after)[:, 1:]
        self.convex = ~(first > chord) & ~(last < chord)
        # A level stretch, which the largest residual often has, does not bend.
        steepest = np.fmax(np.fmax(np.abs(first), np.abs(last)), np.abs(chord))
        tilt = has_kinks * np.minimum(_BEND * np.abs(least) * width, 10 * steepest)
        first, last = first - tilt, last + tilt
        # A slope that is unknown, or at odds with the chord, bounds nothing.
        left, right = first < chord, last > chord
        self._crossing = np.where(left & right, (last - chord) / (last - first), np.nan)
        from_left = value[:, :-1] + first * width * np.nan_to_num(self._crossing, nan=1)
        from_right = value[:, 1:] - np.where(right, last, 2 * np.abs(chord)) * width
        self.bound = np.where(left, from_left, from_right)
        goal = least - has_kinks * 1e-8 * np.abs(least)
        self.may_dip = np.where(chord >= 0, ~(first >= 0), ~(last <= 0)) & (self.bound < goal)
        # However the function bends, it dips where the best position's own slope points.
        inward = np.where(chord >= 0, slope[:, :-1], -slope[:, 1:])
        self.may_dip |= self.beside_best & (least + inward * width < goal)

    def modelled_dip(self, turn: int) -> Array:
        """As a share of the width, or NaN where there seems to be none."""
        chord, (first, last) = self.chord, (self._slopes[:, :-1], self._slopes[:, 1:])
        first = np.where(np.isnan(first), 2 * chord - last, first)
        last = np.where(np.isnan(last), 2 * chord - first, last)
        square, cube = 3 * chord - 2 * first - last, first + last - 2 * chord
        share = -first / (square + np.sqrt(square**2 - 3 * cube * first))
        share = np.where((share > 0) & (share < 1), share, np.nan)

        # Overshoot from a lone exact end, so that the dip is soon enclosed. Never creep.
        left, right = self._exact[:, :-1], self._exact[:, 1:]
        least = 0.4 if turn >= (2 if self._has_kinks else 4) else 0.0
        outward = np.where(left, share, 1 - share)
        outward = np.clip(1.3 * outward, least, (1 + outward) / 2)
        share = np.where(left == right, share, np.where(left, outward, 1 - outward))
        if not self._has_kinks:
            return share
        # Across many kinks a cubic fits. Across few, the tangents cross at the dip.
        crossing = left & right & ~np.isnan(self._crossing) & ((turn >= 3) | np.isnan(share))
        return np.clip(np.where(crossing, self._crossing, share), 0.003, 0.997)


def _on_either_side(of_intervals: Array) -> tuple[Array, Array]:
    """For each position: of the interval before it, and of the one after it."""
    gap = np.full((len(of_intervals), 1), np.nan)
    return np.hstack([gap, of_intervals]), np.hstack([of_intervals, gap])
