"""A portfolio's value at risk and expected shortfall, day by day, from simulated noise."""

from collections.abc import Sequence

import numpy as np

from copulab.analysis.backtesting.garch import Garch
from copulab.numerics.arrays import Array


def uniforms(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points, whose quantiles scatter less than those of random ones."""
    from scipy.stats.qmc import Sobol

    points = Sobol(dim, rng=rng).random_base2((count - 1).bit_length())[:count]
    return points + 2.0**-31  # the middle of Sobol's cells, which is never 0


def portfolio_returns(log_returns: Array, weights: Array) -> Array:
    """Simple returns, with the weights restored each day. Assets run along the first axis."""
    return weights @ np.expm1(log_returns)


def daily_risk(
    u: Array, margins: Sequence[Garch], volatilities: Array, weights: Array, levels: Sequence[float]
) -> Array:
    """Value at risk and expected shortfall as losses, shape (2, days, levels).

    `u` is a sample of the copula, and `volatilities` has a row per day. All days share the sample.
    """
    noise = np.array([margin.noise_at(column) for margin, column in zip(margins, u.T, strict=True)])
    # The number of draws in each tail. The last draw counts in part, so any level is exact.
    sizes = np.round(np.multiply(levels, len(u)), 9)
    last = np.ceil(sizes).astype(int) - 1
    risk = np.empty((2, len(volatilities), len(levels)))
    for day, volatility in enumerate(volatilities):
        outcomes = portfolio_returns(noise * volatility[:, None], weights)
        worst = np.sort(np.partition(outcomes, last.max())[: last.max() + 1])
        tail_sums = worst.cumsum()[last] - (last + 1 - sizes) * worst[last]
        risk[:, day] = -worst[last], -tail_sums / sizes
    return risk
