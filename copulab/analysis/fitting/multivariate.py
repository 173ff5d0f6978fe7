"""Estimates of Gaussian, t and Archimedean copulas in more than two dimensions.

A tie's probability there would take 2^dim distribution functions, so the likelihood of intervals is
the sum over all pairs of columns.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.copulas.copula import Copula
from copulab.copulas.families.correlation import repaired, unit_diagonal
from copulab.copulas.families.elliptical import Elliptical
from copulab.errors import InputError, Skip
from copulab.estimation.family import (
    Family,
    FreeFamily,
    for_columns,
    held_at,
)
from copulab.estimation.fitted import pair_margin
from copulab.estimation.method import Method
from copulab.estimation.objectives.densities import interval_logpdf
from copulab.estimation.objectives.likelihood import likeliest_second
from copulab.estimation.plugins.guard import reason_to_skip
from copulab.estimation.plugins.isolation import FAILED, Outcomes
from copulab.numerics.arrays import Array

_REPAIRED = "the pairwise matrix was not positive definite, and was repaired."


class FailedFit(Exception):
    """The estimator failed on a pair of columns."""


def estimate_multivariate(data: Data, family: Family, method: Method) -> tuple[Any, str]:
    """The copula, and what to tell the user about it."""
    wide = for_columns(family, data.dim)
    is_own = method.estimator.multivariate and not method.is_likelihood
    if isinstance(family.space.model, Elliptical) and not is_own:
        estimate = _elliptical_on_intervals if method.ties == "intervals" else _elliptical
        return estimate(data, family, method)
    found = _successful(method.run(data.block, wide))
    return wide(*found[0, : len(family.parameters)]), ""


def flattened(copula: Any, family: Family) -> Array:
    """The parameters that were estimated: each correlation or the one theta, and then df."""
    thetas = copula.rho[np.triu_indices(copula.dim, 1)] if np.ndim(copula.theta) else [copula.theta]
    return np.array([*thetas, *([copula.df] if isinstance(family, FreeFamily) else [])])


def with_parameters(copula: Any, family: Family, parameters: Array) -> Any:
    """The inverse of `flattened`."""
    if not np.ndim(copula.theta):
        return copula.members.at(parameters[0])
    if isinstance(family, FreeFamily):
        copula, parameters = replace(copula, df=parameters[-1]), parameters[:-1]
    return copula.members.at(correlation_matrix(parameters, copula.dim))


def _taus(data: Data) -> Array:
    return np.concatenate([block.tau for block in data.pair_blocks()])


def _pair_intervals(data: Data) -> Iterator[Array]:
    return (data.intervals[:, pair] for pair in combinations(range(data.dim), 2))


def interval_log_likelihood(copula: Copula, data: Data) -> float:
    pairs = zip(combinations(range(data.dim), 2), _pair_intervals(data), strict=True)
    return float(sum(interval_logpdf(pair_margin(copula, pair), at).sum() for pair, at in pairs))


def _pairwise(data: Data, family: Family, method: Method) -> Array:
    """The bivariate estimates of the upper triangle, row by row."""
    outcomes = method.on_pairs(data.block, family)
    if reason := reason_to_skip(outcomes.messages, len(outcomes.status)):
        raise Skip(reason)
    return _successful(outcomes)[:, 0]


def _successful(outcomes: Outcomes) -> Array:
    if (outcomes.status == FAILED).any():
        raise FailedFit(next(iter(outcomes.messages.values())))
    return outcomes.parameters


def correlation_matrix(upper: Array, dim: int) -> Array:
    matrix = np.eye(dim)
    matrix[np.triu_indices(dim, 1)] = matrix.T[np.triu_indices(dim, 1)] = upper
    return matrix


def _elliptical(data: Data, family: Family, method: Method) -> tuple[Any, str]:
    if method.is_likelihood and data.n <= data.dim:
        raise InputError(
            f"too few rows: the likelihood of {data.dim} columns has no maximum with {data.n} rows."
            " Add rows, or use the method itau."
        )
    if method.is_likelihood or method.name == "itau":
        upper = family.theta_from_tau(_taus(data))
    else:
        upper = _pairwise(data, family, method)
    pairwise = correlation_matrix(upper, data.dim)
    matrix, scores_of = repaired(pairwise), data.scorer()
    changed = matrix is not pairwise and not method.is_likelihood

    def member(held: Family) -> Any:
        nonlocal matrix
        model: Any = held.space.model
        if method.is_likelihood:
            matrix = _likeliest_matrix(model, scores_of(model), matrix)
        return replace(model, rho=matrix)

    def deviance(df: float) -> float:
        copula = member(held_at(family, df))
        return -copula.scoring.logpdf(scores_of(copula)).sum()

    if isinstance(family, FreeFamily):
        family = family.holding(likeliest_second(deviance, family))
    return member(family), _REPAIRED * changed


def _elliptical_on_intervals(data: Data, family: Family, method: Method) -> tuple[Any, str]:
    """The correlations and df in turn, twice, since each depends little on the other."""

    def member(held: Family) -> tuple[Any, str]:
        pairwise = correlation_matrix(_pairwise(data, held, method), data.dim)
        model: Any = held.space.model
        matrix = repaired(pairwise)
        return replace(model, rho=matrix), _REPAIRED * (matrix is not pairwise)

    def deviance(df: float) -> float:
        return -interval_log_likelihood(replace(copula, df=df), data)

    copula, note = member(held_at(family, family.space.model.members.second_guess(0.0)))
    if isinstance(family, FreeFamily):
        for _ in range(2):
            copula, note = member(family.holding(likeliest_second(deviance, family)))
    return copula, note


def _likeliest_matrix(model: Any, scores: Array, start: Array) -> Array:
    """Searches the rows of a Cholesky factor, each scaled to end in 1, so any point is valid."""
    from scipy.optimize import minimize

    x, df = model.radial.quantiles(scores)[0], getattr(model, "df", None)
    (dim, n), below = x.shape, np.tril_indices(len(x), -1)
    moments = x @ x.T / n

    def factor(free: Array) -> tuple[Array, Array]:
        rows = np.eye(dim)
        rows[below] = free
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / lengths, lengths

    def deviance(free: Array) -> tuple[float, Array]:
        lower, lengths = factor(free)
        inverse = np.linalg.inv(lower)
        if df is None:
            scatter = inverse @ moments @ inverse.T
            kernel = np.trace(scatter) / 2
        else:
            whitened = inverse @ x
            q = (whitened**2).sum(axis=0)
            scatter = (whitened * ((df + dim) / (1 + q))) @ whitened.T / n
            kernel = (df + dim) / 2 * np.log1p(q).mean()
        slope = np.tril(inverse.T @ (np.eye(dim) - scatter))
        slope = (slope - lower * (slope * lower).sum(axis=1, keepdims=True)) / lengths
        return kernel - np.log(lengths).sum(), slope[below]

    lower = np.linalg.cholesky(start)
    free = (lower / np.diag(lower)[:, None])[below]
    # The bounds keep the matrix invertible where two columns are equal.
    options = {"ftol": 1e-14, "gtol": 1e-8, "maxiter": 2000}
    found = minimize(deviance, free, jac=True, bounds=[(-1e3, 1e3)] * len(free), options=options)
    lower = factor(found.x)[0]
    return repaired(unit_diagonal(lower @ lower.T), 1e-8)
