"""A copula's mean density over rectangles, which is the likelihood of tied values.

A rectangle may have no width or no height. Its probability is then a difference of conditional
distributions, and that of a point is the density. Independence gives 1 in every case.
"""

import numpy as np

from copulab.copulas.formulas import Formulas, Scoring
from copulab.copulas.rotated import MIRRORED
from copulab.numerics.arrays import Array, strictly_inside

# A shorter interval counts as its middle, since a difference across it would keep few digits.
_SHORTEST = 5e-5
# So does one that is shorter in logit(u): the density hardly bends across it, and costs far less.
_SHORTEST_IN_LOGIT = 0.01
# Probabilities level off here, well above the rounding in their differences.
_LEAST_PROBABILITY = 1e-13


def mirror_intervals(intervals: Array, degrees: int) -> Array:
    """As `mirror` does for points. The shape is (lower and upper, 2, ...)."""
    flips = zip(intervals.swapaxes(0, 1), MIRRORED[degrees], strict=True)
    return np.stack([1 - ends[::-1] if flip else ends for ends, flip in flips], axis=1)


class Rectangles:
    """Prepared for many copulas, which are evaluated once at each distinct one of `points`."""

    def __init__(self, intervals: Array) -> None:
        """`intervals` has the shape (lower and upper, 2, ...)."""
        ends = intervals.reshape(2, 2, -1)
        codes = [np.unique(ends[0, j] + 1j * ends[1, j], return_inverse=True)[1] for j in (0, 1)]
        keys = codes[0] * ends.shape[2] + codes[1]
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        self._index, ends = index.reshape(intervals.shape[2:]), ends[:, :, first]
        lengths, middles = ends[1] - ends[0], ends.mean(axis=0)
        long = lengths > np.maximum(_SHORTEST, _SHORTEST_IN_LOGIT * middles * (1 - middles))
        u, v = np.where(long, ends, strictly_inside(middles)).swapaxes(0, 1)
        self._log_areas = np.log(np.where(long, lengths, 1)).sum(axis=0)
        # Points, upright lines, level lines and proper rectangles.
        self._kinds = [np.flatnonzero(2 * long[0] + long[1] == kind) for kind in range(4)]
        point, upright, level, proper = self._kinds
        corners = [
            (u[0, point], v[0, point]),
            (u[:, upright], v[:, upright]),
            (u[:, level], v[:, level]),
            (u[:, None, proper], v[None, :, proper]),
        ]
        self._corners = [np.unique(x + 1j * y, return_inverse=True) for x, y in corners]
        distinct = np.concatenate([each for each, _ in self._corners])
        x, y = distinct.real, distinct.imag
        self._inner = (np.minimum(x, y) > 0) & (np.maximum(x, y) < 1)
        self.points = np.stack([x, y])[:, self._inner]
        self._cuts = np.cumsum([len(each) for each, _ in self._corners])[:-1]
        # On the boundary of the square, all copulas agree.
        parts = zip(np.split(x, self._cuts), np.split(y, self._cuts), strict=True)
        self._known = np.concatenate([(a, b, a, a * b)[kind] for kind, (a, b) in enumerate(parts)])
        self._inner_cuts = np.searchsorted(np.flatnonzero(self._inner), self._cuts)

    def log_densities(self, model: Formulas | Scoring, at: Array) -> Array:
        """`at` is `points` for a copula's formulas, and their scores for its scoring."""
        parts = enumerate(np.split(at, self._inner_cuts, axis=1))
        values = self._known.copy()
        values[self._inner] = np.concatenate([_at_corners(model, *part) for part in parts])
        point, upright, level, proper = (
            each[index]
            for each, (_, index) in zip(np.split(values, self._cuts), self._corners, strict=True)
        )
        logs, strips = np.empty(len(self._log_areas)), proper[1] - proper[0]
        logs[self._kinds[0]] = point
        for rows, (low, high) in zip(self._kinds[1:], (upright, level, strips), strict=True):
            logs[rows] = np.log(np.hypot(high - low, _LEAST_PROBABILITY))
        return (logs - self._log_areas)[self._index]


def _at_corners(model: Formulas | Scoring, kind: int, at: Array) -> Array:
    if not at.size:
        return at[0]
    if kind in (1, 2):
        return model.conditional(at, kind - 1)
    return model.cdf(at) if kind else model.logpdf(at)
