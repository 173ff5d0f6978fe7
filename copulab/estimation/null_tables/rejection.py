"""A rate of rejection, with a Monte Carlo error that includes the null table's own."""

import numpy as np

from copulab.numerics.arrays import Array

# The density of p-values at a level is taken within this share of the level on either side.
_WINDOW = 0.4


def rejection_rate(
    p_values: Array, level: float, positions: Array | None = None, size: int | None = None
) -> tuple[float, float]:
    """The share of p-values at or below `level`, leaving out NaN, and its standard error.

    For p-values from a table, give its `size` and the `positions` of their estimates. A node's
    critical value is off by the same amount for every replication that uses it, so that error does
    not average out. It moves the rate by the density of those replications' p-values at the level.
    """
    known = ~np.isnan(p_values)
    if not (count := int(known.sum())):
        return np.nan, np.nan
    rate = float((p_values[known] <= level).mean())
    variance = rate * (1 - rate) / count
    if positions is not None and size:
        reach = _WINDOW * min(level, 1 - level)
        near = np.abs(p_values - level) < reach
        densities = _by_node(positions[near]) / (2 * reach * count)
        # Referred to its own distribution, a p-value meets each node's error twice, less that
        # error as spread over the neighbours by the scatter of the estimates.
        scatter = positions[known] - positions[known].mean()
        middle = int(np.ceil(-scatter.min()))
        kernel = -_by_node(scatter + middle) / count
        kernel[middle] += 2
        variance += level * (1 - level) / size * (np.convolve(densities, kernel) ** 2).sum()
    return rate, float(np.sqrt(variance))


def _by_node(positions: Array) -> Array:
    """How many positions each node serves, where two neighbours share those between them."""
    left = positions.astype(int)
    shares = np.concatenate([1 - (positions - left), positions - left])
    return np.bincount(np.concatenate([left, left + 1]), shares, minlength=1)
