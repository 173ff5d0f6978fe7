"""Coefficients of the polynomials in the derivatives of Archimedean generators' inverses.

The usual formulas alternate in sign and cancel beyond a few dimensions. These recurrences only add
positive terms. Each returns the logarithms of the coefficients of x, x^2, ..., x^order.
"""

from functools import lru_cache

import numpy as np

from copulab.numerics.arrays import Array


def _advance(logs: Array, stay: Array, rise: Array | float) -> Array:
    with np.errstate(divide="ignore"):
        kept, raised = logs + np.log(stay), logs + np.log(rise)
    return np.logaddexp(np.append(kept, -np.inf), np.append(-np.inf, raised))


@lru_cache(maxsize=512)
def stable_coefficients(alpha: float, order: int) -> Array:
    """|d^k/ds^k exp(-x)| = exp(-x) P(x) / s^k, with x = s^alpha."""
    logs = np.log([alpha])
    for k in range(1, order):
        logs = _advance(logs, k - alpha * np.arange(1, k + 1), alpha)
    return logs


@lru_cache(maxsize=512)
def odds_coefficients(alpha: float, order: int) -> Array:
    """|d^(k-1)/ds^(k-1) (1 - z)^alpha x| = (1 - z)^alpha P(x), with z = c e^-s, x = z/(1 - z)."""
    logs = np.zeros(1)
    for k in range(1, order):
        powers = np.arange(1.0, k + 1)
        logs = _advance(logs, powers, powers - alpha)
    return logs
