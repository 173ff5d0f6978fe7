"""An elliptical distribution function at all nodes of a window, from its derivative in rho.

The derivative costs one exponential a point, where the function itself needs a quadrature. So the
nodes take the value at rho = 0 plus an integral along the axis.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from copulab.copulas.families.elliptical import Elliptical
from copulab.estimation.block import Block, scores_of_ranks
from copulab.estimation.family import Family, ProfiledFamily
from copulab.estimation.minimisers.monotone import Curve
from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import cache_sized
from copulab.numerics.quadrature import gauss_legendre

_LONGEST_TABLE = 200_000


def elliptical_residual_curve(
    samples: Block, family: Family, model: Elliptical, empirical: Array
) -> Curve:
    """`empirical` minus the distribution function."""
    scores = samples.scores(model)
    (x, y), log_shrink = model.radial.quantiles(scores)
    squares = np.empty((len(samples), 2, samples.n))
    np.square(x - y, out=squares[:, 0])
    np.square(x + y, out=squares[:, 1])
    at_zero = empirical - _uncorrelated_cdf(samples, family, model, scores)

    def curve(rows: Array, low: float, high: float, count: int) -> Array:
        form, weights = _integration_rule(low, high, count)
        values = np.empty((len(rows), count, samples.n))
        for part, points in cache_sized(len(rows), samples.n, len(form)):
            chosen = rows[part]
            shrink = None if log_shrink is None else log_shrink[chosen, None, points]
            rates = model.radial.tail(form @ squares[chosen, :, points], shrink)
            np.subtract(at_zero[chosen, None, points], weights @ rates, out=values[part, :, points])
        return values

    return curve


@lru_cache(maxsize=2048)
def _integration_rule(low: float, high: float, count: int) -> tuple[Array, Array]:
    """The quadratic form at each position, and the weights that take Plackett's g to the nodes."""
    middle = (low + high) / 2
    approach, shares = gauss_legendre(int(np.ceil(2.5 + 7 * abs(middle) + 2 * middle**2)))
    axis = np.concatenate([chebyshev.nodes_between(low, high, count), middle * approach])
    within = chebyshev.to_integrals(count) * (high - low) / 2
    weights = np.hstack([within, np.tile(middle * shares, (count, 1))]) / (4 * np.cosh(axis) ** 2)
    rho = np.sin(np.pi / 2 * np.tanh(axis))
    return np.stack([0.5 / (1 - rho), 0.5 / (1 + rho)], axis=1), weights


def _uncorrelated_cdf(samples: Block, family: Family, model: Elliptical, scores: Array) -> Array:
    df = getattr(model, "df", None)
    if df is None:
        return samples.points[0] * samples.points[1]
    model = model.members.at(0.0)
    if (
        samples.margins != "ranks"
        or isinstance(family, ProfiledFamily)
        or df < 1
        or samples.n > _LONGEST_TABLE
    ):
        return model.radial.pair_cdf(samples.points, scores)
    factors, (first, second) = _mixture_factors(model, df, samples.n), samples.ranks.doubled
    values = np.empty(first.shape)
    for part in cache_sized(len(samples), samples.n, factors.shape[1]):
        left, right = factors.take(first[part], axis=0), factors.take(second[part], axis=0)
        np.einsum("ijk,ijk->ij", left, right, out=values[part])
    return values


@lru_cache(maxsize=4)
def _mixture_factors(model: Elliptical, df: float, n: int) -> Array:
    """A short row per doubled rank, whose inner products give the t copula at rho = 0.

    Given the chi-square variable the coordinates are independent normals. So C is a mean of
    products, and a few principal components of those factors hold it to 1e-11.
    """
    shape = df / 2
    ends = np.log([gammaincinv(shape, 1e-13), gammainccinv(shape, 1e-13)])
    log_gamma = np.arange(ends[0], ends[1], min(0.3, 0.5 / np.sqrt(shape)))
    log_weights = shape * log_gamma - np.exp(log_gamma)
    weights = np.exp(log_weights - log_weights.max())
    scales, roots = np.sqrt(2 * np.exp(log_gamma)), np.sqrt(weights / weights.sum())
    scores = scores_of_ranks(model, n)

    def factors(of: Array) -> Array:
        return ndtr(np.sinh(of)[:, None] * scales) * roots

    _, sizes, directions = np.linalg.svd(factors(np.linspace(scores[0], scores[-1], 200)), False)
    basis = directions[sizes > 1e-5].T
    return np.vstack([factors(part) @ basis for part in np.array_split(scores, n // 5000 + 1)])
