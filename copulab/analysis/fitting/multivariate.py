"""Estimates of Gaussian, t and Archimedean copulas in more than two dimensions."""

from dataclasses import replace
from typing import Any

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.copulas.families.archimedean import Archimedean
from copulab.copulas.families.correlation import repaired, unit_diagonal
from copulab.copulas.families.elliptical import Elliptical
from copulab.errors import InputError, Skip
from copulab.estimation.block import Block
from copulab.estimation.family import (
    Family,
    FreeFamily,
    PositiveFamily,
    held_at,
)
from copulab.estimation.method import Method
from copulab.estimation.objectives.likelihood import likeliest_second, likeliest_theta, scorer
from copulab.estimation.plugins.isolation import FAILED
from copulab.numerics.arrays import Array


class FailedFit(Exception):
    """The estimator failed on a pair of columns."""


def estimate_multivariate(data: Data, family: Family, method: Method) -> tuple[Any, str]:
    """The copula, and what to tell the user about it."""
    model = family.space.model
    if (
        family.rotation
        or not isinstance(model, Elliptical | Archimedean)
        or not family.space.is_tau
    ):
        raise Skip(f"this copula is bivariate, but the data have {data.dim} columns")
    if isinstance(model, Elliptical):
        return _elliptical(data, family, method)
    if method.is_likelihood:
        positive = PositiveFamily.of(family, data.dim)
        wide = positive.space.model.scoring
        deviance = wide.deviance(wide.score(data.points)[:, None])
        theta = likeliest_theta(
            deviance, positive, _pairs(data, 0).tau.mean(keepdims=True), data.n
        )[0]
    else:
        theta = max(
            _pairwise(data, family, method).mean(), PositiveFamily.of(family, data.dim).bounds[0]
        )
    return replace(model, theta=theta, dim=data.dim), ""


def _pairs(data: Data, first: int) -> Block:
    """A column with each later one."""
    later = data.points[first + 1 :]
    values = np.stack([np.broadcast_to(data.points[first], later.shape), later])
    return Block(values, data.margins, [data.seed] * len(later))


def _pairwise(data: Data, family: Family, method: Method) -> Array:
    """The bivariate estimates of the upper triangle, row by row."""
    outcomes = [method.run(_pairs(data, first), family) for first in range(data.dim - 1)]
    for each in outcomes:
        if (each.status == FAILED).any():
            raise FailedFit(next(iter(each.messages.values())))
    return np.concatenate([each.parameters[:, 0] for each in outcomes])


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
        taus = np.concatenate([_pairs(data, first).tau for first in range(data.dim - 1)])
        upper = family.theta_from_tau(taus)
    else:
        upper = _pairwise(data, family, method)
    pairwise = correlation_matrix(upper, data.dim)
    matrix, scores_of = repaired(pairwise), scorer(data.points)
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
    note = "the pairwise matrix was not positive definite, and was repaired."
    return member(family), note * changed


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
