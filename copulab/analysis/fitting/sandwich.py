"""The covariance of a maximum pseudo-likelihood estimate (Genest, Ghoudi and Rivest, 1995)."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy.special import expit, logit

from copulab.analysis.fitting.data import Data
from copulab.copulas.copula import Copula
from copulab.copulas.families.archimedean import Archimedean
from copulab.estimation.objectives.densities import interval_logpdf
from copulab.numerics.arrays import Array
from copulab.numerics.logs import log_sum

_POINT_STEP = 1e-4

# Two columns, the positions of the parameters that concern them, and their copula given all.
PairPart = tuple[tuple[int, int], Array, Callable[[Array], Copula]]


def sandwich_covariance(
    data: Data, member: Callable[[Array], Copula], estimate: Array, steps: Array
) -> Array:
    """For the parameters that `member` takes, from differences of the log-density.

    Each row's influence is its score plus, on ranks, the effect that it has on the scores of all
    rows that it outranks. The result holds under a wrong model too.
    """
    shifts = np.diag(steps)

    def scores(points: Array, at: Array = estimate) -> Array:
        changes = [
            member(at + h).formulas.logpdf(points) - member(at - h).formulas.logpdf(points)
            for h in shifts
        ]
        return np.array(changes) / (2 * steps[:, None])

    influence = scores(data.points)
    falls = [scores(data.points, estimate - h) - scores(data.points, estimate + h) for h in shifts]
    information = np.array(falls).mean(axis=-1) / (2 * steps[:, None])
    if data.margins == "ranks":
        for own, h in zip(influence, shifts, strict=True):
            up, down = (_slopes(member(at), data.points) for at in (estimate + h, estimate - h))
            for u, change in zip(data.points, (up - down) / (2 * h.sum()), strict=True):
                own += mean_from(u, u, change[None])[0]
    return _covariance(information, influence)


def _slopes(copula: Copula, points: Array) -> Array:
    """Of the log-density in each coordinate."""
    moved, dim = expit(logit(points) + _POINT_STEP), len(points)
    if isinstance(copula, Archimedean) and dim > 2:
        # All coordinates at once, as they meet only in the sum of their generators.
        (log_phi, _, log_derivative, _), score = copula.generator, copula.scoring.score
        before, after = log_phi(score(points)), log_phi(score(moved))
        log_s = log_sum(before)
        rate = (log_derivative(log_s + 1e-3, dim) - log_derivative(log_s - 1e-3, dim)) / 2e-3
        growth = np.log1p(np.exp(after - log_s) - np.exp(before - log_s))
        changes = rate * growth - log_derivative(after, 1) + log_derivative(before, 1)
    else:
        logpdf, one = copula.formulas.logpdf, np.eye(dim, dtype=bool)[..., None]
        changes = np.array([logpdf(np.where(each, moved, points)) for each in one]) - logpdf(points)
    return changes / (moved - points)


def interval_covariance(
    data: Data, parts: Iterable[PairPart], estimate: Array, steps: Array
) -> Array:
    """For the likelihood of intervals, summed over pairs. A row moves both ends of all above it."""
    information, influence = np.zeros((len(steps),) * 2), np.zeros((len(steps), data.n))
    for pair, own, member in parts:
        intervals, shifts = data.intervals[:, pair], np.diag(steps)[own]
        scores = partial(_interval_scores, member, shifts)
        score = scores(intervals, estimate)
        falls = [scores(intervals, estimate - h) - scores(intervals, estimate + h) for h in shifts]
        information[np.ix_(own, own)] += np.array(falls).mean(axis=-1) / (2 * steps[own, None])
        influence[own] += score
        for end, column in np.ndindex(2, 2):
            moved, at = intervals.copy(), intervals[end, column]
            # Outwards, and by nothing at 0 and 1, which no row can move.
            step = (2 * end - 1) * _POINT_STEP * at * (1 - at)
            moved[end, column] += step
            slopes = (scores(moved, estimate) - score) / np.where(step == 0, np.inf, step)
            influence[own] += mean_from(intervals[:, column].mean(axis=0), at, slopes)
    return _covariance(information, influence)


def _interval_scores(
    member: Callable[[Array], Copula], shifts: Array, intervals: Array, at: Array
) -> Array:
    up, down = ([interval_logpdf(member(at + h), intervals) for h in s] for s in (shifts, -shifts))
    return np.subtract(up, down) / (2 * shifts.sum(axis=1, keepdims=True))


def _covariance(information: Array, influence: Array) -> Array:
    if (
        np.linalg.eigvalsh((information + information.T) / 2)[0]
        <= 1e-12 * np.abs(information).max()
    ):
        return np.full_like(information, np.nan)
    inverse = np.linalg.inv(information)
    return inverse @ np.atleast_2d(np.cov(influence)) @ inverse.T / influence.shape[1]


def mean_from(u: Array, at: Array, terms: Array) -> Array:
    """For each i, the sum of the terms j with at_j above u_i, over n. A tie counts half."""
    order = np.argsort(at)
    sums = np.zeros((len(terms), len(u) + 1))
    sums[:, :-1] = terms[:, order[::-1]].cumsum(axis=1)[:, ::-1]
    first, after = (np.searchsorted(at[order], u, side) for side in ("left", "right"))
    return (sums[:, first] + sums[:, after]) / (2 * len(u))
