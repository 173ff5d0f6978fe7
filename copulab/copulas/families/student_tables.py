"""A t pair for searches, which evaluate it at many points and need only nine digits."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, gammainccinv, gammaincinv, gammaln, logit, ndtr, stdtr

from copulab.copulas.families.student import StudentT
from copulab.copulas.families.student_scores import score_of
from copulab.numerics.arrays import Array
from copulab.numerics.piecewise import Piecewise

_DF_RANGE = (1, 1000)
_LARGEST_LOGIT = 40.0


def tabulated(model: Any) -> Any:
    """The same copula with quicker formulas if it has any, and otherwise itself."""
    if type(model) is StudentT and _DF_RANGE[0] <= model.df <= _DF_RANGE[1]:
        return TabulatedT(model.rho, model.df)
    return model


class TabulatedT(StudentT):
    def _score(self, u: Array) -> Array:
        size = np.abs(np.log(u / (1 - u)))
        scores = np.copysign(_score_table(self.df)(size), u - 0.5)
        if (far := size > _LARGEST_LOGIT).any():
            scores[far] = score_of(u[far], self.df)
        return scores

    def _conditional_at(self, scores: Array, given: int) -> Array:
        quantiles, log_shrink = self._quantiles(scores)
        if log_shrink is not None:
            return super()._conditional_at(scores, given)
        held, free = quantiles[given], quantiles[1 - given]
        spread = np.sqrt((1 - self.rho) * (1 + self.rho) * (1 + held**2))
        return t_cdf(self.df + 1, (free - self.rho * held) / spread)


def t_cdf(df: float, x: Array) -> Array:
    """The t distribution function at x sqrt(df)."""
    table, size = _logit_table(df), _stretched(df, x)
    values = 1 / (1 + np.exp(np.copysign(table(size), -x)))
    if (far := size > table.end).any():
        values[far] = stdtr(df, x[far] * np.sqrt(df))
    return values


def uncorrelated_cdf(df: float, u: Array, x: Array) -> Array:
    """The t copula at rho = 0, at points u whose quantiles are x sqrt(df)."""
    left, right = _factor_table(df)(_stretched(df, x))
    return np.vecdot(left, right) * np.sign(x[0] * x[1]) + (u[0] + u[1] - 0.5) / 2


def odd_factors(df: float, largest: float) -> Callable[[Array], Array]:
    """For x up to `largest`: rows whose inner products are C - (u + v)/2 + 1/4 at rho = 0.

    Given the chi-square variable the coordinates are independent normals. So this is a mean of
    products, and a few principal components of the factors hold it to 1e-10.
    """
    shape, last_score = df / 2, np.arcsinh(largest)
    # A smaller variable leaves every factor near zero.
    least = max(np.log(gammaincinv(shape, 1e-13)), -(30 + 2 * last_score) / (shape + 1))
    step = min(0.3, 0.5 / np.sqrt(shape))
    log_gamma = np.arange(least, np.log(gammainccinv(shape, 1e-13)), step)
    weights = step * np.exp(shape * log_gamma - np.exp(log_gamma) - gammaln(shape))

    def factors(x: Array) -> Array:
        return (ndtr(x[..., None] * np.sqrt(2 * np.exp(log_gamma))) - 0.5) * np.sqrt(weights)

    grid = np.sinh(last_score * np.linspace(0, 1, 60) ** 1.5)
    _, sizes, directions = np.linalg.svd(factors(grid), False)
    basis = directions[sizes > 5e-6].T
    return lambda x: factors(x) @ basis


def _stretched(df: float, x: Array) -> Array:
    """The scale of the tables, on which a power tail is straight."""
    return np.log(1 + np.sqrt(df) * np.abs(x))


def _quantile(df: float, tail: float) -> Array:
    return np.sinh(-score_of(np.array([tail]), df))[0]


@lru_cache(maxsize=512)
def _score_table(df: float) -> Piecewise:
    return Piecewise.of(lambda size: -score_of(expit(-size), df), _LARGEST_LOGIT, 50)


@lru_cache(maxsize=512)
def _logit_table(df: float) -> Piecewise:
    end = float(_stretched(df, _quantile(df, expit(-_LARGEST_LOGIT))))
    return Piecewise.of(lambda size: -logit(stdtr(df, -np.expm1(size))), end, int(10 + 2.5 * end))


@lru_cache(maxsize=128)
def _factor_table(df: float) -> Piecewise:
    largest = _quantile(df, 1e-9)
    factors, end = odd_factors(df, float(largest)), float(_stretched(df, largest))
    return Piecewise.of(
        lambda size: factors(np.expm1(size) / np.sqrt(df)), end, int(15 + 6 * end), 6
    )
