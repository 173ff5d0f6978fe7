"""Tied samples as tables of probabilities, on grids whose lines lie between distinct values."""

import numpy as np

from copulab.copulas.parametric import ParametricCopula
from copulab.numerics.arrays import Array

# A column with more distinct values is merged into this many classes, in sample and model alike.
_CLASSES = 32


def masses(cdf: Array) -> Array:
    """The cells' probabilities, from distribution functions shaped (samples, lines, lines)."""
    return np.diff(np.diff(cdf, axis=1), axis=2)


def _classes(values: Array) -> tuple[Array, Array]:
    """Each value's class, and the grid's lines. No tie is split, or takes more than its share."""
    _, index, sizes = np.unique(values, return_inverse=True, return_counts=True)
    classes = np.arange(len(sizes))
    if len(sizes) > _CLASSES:
        weights = np.minimum(sizes, len(values) / _CLASSES)
        middles = (weights.cumsum() - weights / 2) / weights.sum()
        classes = np.unique((middles * _CLASSES).astype(int), return_inverse=True)[1]
    lines = np.bincount(classes + 1, sizes, _CLASSES + 1).cumsum() / len(values)
    return classes[index], lines


def sample_tables(intervals: Array) -> tuple[Array, Array]:
    """The lines, shape (samples, 2, lines), and each sample's distribution function on them."""
    count, n = intervals.shape[2:]
    lines, cdf = np.empty((count, 2, _CLASSES + 1)), np.zeros((count, _CLASSES + 1, _CLASSES + 1))
    for row in range(count):
        (i, lines[row, 0]), (j, lines[row, 1]) = map(_classes, intervals[1, :, row])
        counts = np.bincount(i * _CLASSES + j, minlength=_CLASSES**2).reshape(_CLASSES, -1)
        cdf[row, 1:, 1:] = counts.cumsum(axis=0).cumsum(axis=1) / n
    used = (lines < 1).sum(axis=2).max() + 1
    return lines[..., :used], cdf[:, :used, :used]


def model_tables(model: ParametricCopula, lines: Array) -> Array:
    inner = (lines > 0) & (lines < 1)
    scores = np.zeros(lines.shape)
    scores[inner] = model.scoring.score(lines[inner])
    cdf = lines[:, 0, :, None] * lines[:, 1, None]  # right on the boundary
    row, i, j = np.nonzero(inner[:, 0, :, None] & inner[:, 1, None])
    if row.size:
        cdf[row, i, j] = model.scoring.cdf(np.stack([scores[row, 0, i], scores[row, 1, j]]))
    return cdf
