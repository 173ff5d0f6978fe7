"""The covariance of a maximum pseudo-likelihood estimate (Genest, Ghoudi and Rivest, 1995)."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from copulab.analysis.fitting.data import Data
from copulab.copulas.copula import Copula
from copulab.numerics.arrays import Array

_POINT_STEP = 1e-4
_MOST_ROBUST_PARAMETERS = 11


def sandwich_covariance(
    data: Data, member: Callable[[Array], Copula], estimate: Array, steps: Array
) -> Array:
    """For the parameters that `member` takes, from differences of the log-density.

    Each row's influence is its score plus, on ranks, the effect that it has on the scores of all
    rows that it outranks. The result holds under a wrong model too, except for large correlation
    matrices: there the information identity replaces second derivatives, which number dim^4.
    """
    shifts, robust = np.diag(steps), len(steps) <= _MOST_ROBUST_PARAMETERS

    def scores(points: Array, at: Array = estimate) -> Array:
        changes = [
            member(at + h).formulas.logpdf(points) - member(at - h).formulas.logpdf(points)
            for h in shifts
        ]
        return np.array(changes) / (2 * steps[:, None])

    score = scores(data.points)
    if robust:
        falls = [
            scores(data.points, estimate - h) - scores(data.points, estimate + h) for h in shifts
        ]
        information = np.array(falls).mean(axis=-1) / (2 * steps[:, None])
    else:
        information = score @ score.T / data.n
    influence = score.copy()
    for column in range(data.dim if data.margins == "ranks" else 0):
        moved = data.points.copy()
        moved[column] = expit(logit(moved[column]) + _POINT_STEP)
        if robust:
            change = scores(moved) - score
        else:
            change = -score * (
                member(estimate).formulas.logpdf(moved)
                - member(estimate).formulas.logpdf(data.points)
            )
        influence += _mean_from(data.points[column], change / (moved[column] - data.points[column]))
    if (
        np.linalg.eigvalsh((information + information.T) / 2)[0]
        <= 1e-12 * np.abs(information).max()
    ):
        return np.full_like(information, np.nan)
    inverse = np.linalg.inv(information)
    return inverse @ np.atleast_2d(np.cov(influence)) @ inverse.T / data.n


def _mean_from(u: Array, terms: Array) -> Array:
    """For each i, the sum of the terms j with u_j above u_i, over n. A tie counts half."""
    order = np.argsort(u)
    sums = np.zeros((len(terms), len(u) + 1))
    sums[:, :-1] = terms[:, order[::-1]].cumsum(axis=1)[:, ::-1]
    first, after = (np.searchsorted(u[order], u, side) for side in ("left", "right"))
    return (sums[:, first] + sums[:, after]) / (2 * len(u))
