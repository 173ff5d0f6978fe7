"""Polynomial interpolation on [-1, 1], as small matrices."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from copulab.numerics.arrays import Array


@cache
def nodes(count: int) -> Array:
    """Chebyshev-Lobatto nodes in rising order, both ends included."""
    return np.sin(np.pi / 2 * np.linspace(-1, 1, count))


def nodes_between(low: float, high: float, count: int) -> Array:
    share = (nodes(count) + 1) / 2
    return low * (1 - share) + high * share


@cache
def to_series(count: int) -> Array:
    """Takes values at the nodes to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(nodes(count), count - 1))


@cache
def to_powers(count: int) -> Array:
    """Takes values at the nodes to the coefficients of 1, x, x^2, ..."""
    return np.linalg.inv(np.vander(nodes(count), increasing=True))


@cache
def to_integrals(count: int) -> Array:
    """Takes values at the nodes to the integrals from the middle to each node."""
    antiderivatives = chebyshev.chebint(to_series(count), lbnd=0)
    return chebyshev.chebvander(nodes(count), count) @ antiderivatives


def interpolation_weights(x: Array, count: int) -> Array:
    """The weight of each node's value in the interpolant at x, shape (len(x), count)."""
    return chebyshev.chebvander(x, count - 1) @ to_series(count)
