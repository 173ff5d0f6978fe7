"""Maximum likelihood; on ranks, maximum pseudo-likelihood."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from copulab.arrays import Array
from copulab.families.copula import Copula
from copulab.families.elliptical import Elliptical
from copulab.families.family import Family
from copulab.families.parametric import Deviance, ParametricCopula
from copulab.families.rotated import mirror
from copulab.minimisers.newton import first_guess, minimise_both
from copulab.minimisers.profile import second_at
from copulab.minimisers.smooth import minimise_smooth
from copulab.numerics.blocks import cache_sized
from copulab.samples.samples import Samples

# A log-likelihood that has fallen this far does not recover, unless the sample is small.
_DECISIVE_FALL = 3.0
_SMALL_SAMPLE = 100
_PILOT_SIZE = 20_000


def maximum_likelihood(samples: Samples, family: Family) -> Array:
    """Each sample's theta, or both parameters as two columns."""
    samples._objectives.append(
        lambda held, theta: -held(theta)._logpdf(samples._points).sum(axis=-1)
    )
    if family._free:
        return np.array(
            [_both(samples._points[:, i], tau, family) for i, tau in enumerate(samples.tau)]
        )
    model = family._model
    if family.rotation:
        scores = model._score(mirror(samples._points, family.rotation))
    else:
        scores = samples._scores(model)
    return likeliest_theta(model._deviance(scores), family, samples.tau, samples.n)


def likeliest_theta(deviance: Deviance, family: Family, tau: Array, n: int) -> Array:
    return minimise_smooth(
        deviance, family, tau, n, np.inf if n < _SMALL_SAMPLE else _DECISIVE_FALL
    )


def log_likelihood(copula: Copula, points: Array) -> float:
    """Of one sample, shaped (dim, n)."""
    return float(
        sum(copula._logpdf(points[:, part]).sum() for _, part in cache_sized(1, points.shape[1]))
    )


def scorer(points: Array) -> Callable[[ParametricCopula], Array]:
    """The scores of fixed points under many models, with each distinct quantile computed once."""
    tables: dict[object, Array] = {}

    @lru_cache(maxsize=1)
    def tails() -> tuple[Array, Array, Array]:
        # Rounding lets a rank and its mirror image meet; it is far below what data can resolve.
        tail = np.minimum(points, 1 - points)
        levels, index = np.unique(np.where(tail > 1e-7, tail.round(15), tail), return_inverse=True)
        return levels, index, np.where(points < 0.5, 1.0, -1.0)

    def scores(model: ParametricCopula) -> Array:
        kind = model._score_kind
        if kind not in tables:
            if len(tables) >= 3:
                del tables[next(iter(tables))]
            if isinstance(model, Elliptical):
                levels, index, sign = tails()
                tables[kind] = model._score(levels).take(index) * sign
            else:
                tables[kind] = model._score(points)
        return tables[kind]

    return scores


def _deviance_of_both(points: Array, family: Family) -> Callable[[Array, float], Array]:
    scores_of = scorer(mirror(points, family.rotation))

    def deviance(thetas: Array, second: float) -> Array:
        model = family._holding(second)._model
        members = [model._with_theta(float(theta)) for theta in thetas]
        # The general form, because a family's own may drop terms that depend on `second`.
        whole = ParametricCopula._deviance(model, scores_of(model)[:, None])
        return whole(members, np.zeros(1, int))[0]

    return deviance


def _both(points: Array, tau: float, family: Family) -> tuple[float, float]:
    n = points.shape[1]
    if n > 2 * _PILOT_SIZE:
        start = _both(points[:, :: n // _PILOT_SIZE], tau, family)
    else:
        start = first_guess(family, tau)
    return minimise_both(_deviance_of_both(points, family), family, start)


def likeliest_second(deviance: Callable[[float], float], family: Family) -> float:
    """The second parameter, where the deviance depends on nothing else."""
    from scipy.optimize import minimize_scalar

    def objective(position: float) -> float:
        return deviance(float(second_at(family, position)))

    found = minimize_scalar(
        objective, bounds=(0, 1), options={"xatol": 1e-3 if family._rough else 1e-7}
    )
    nearest_end = float(round(found.x))
    return float(second_at(family, nearest_end if objective(nearest_end) <= found.fun else found.x))


def second_given_theta(points: Array, theta: float, family: Family) -> float:
    """Completes an estimate of theta alone, such as the inverse of tau."""
    deviance = _deviance_of_both(points, family)
    return likeliest_second(lambda second: deviance(np.array([theta]), second)[0], family)
