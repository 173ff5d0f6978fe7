"""Standard errors and 95% intervals that allow for ranking, or for fitted margins.

Likelihood takes the sandwich formula, and any other method the parametric bootstrap. Dependent rows
take the block bootstrap. Intervals are made on scales where estimates are nearly normal:
atanh(tau), and the second parameter's own axis.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.matrix_sandwich import matrix_variances
from copulab.analysis.fitting.multivariate import (
    FailedFit,
    correlation_matrix,
    estimate_multivariate,
    flattened,
    with_parameters,
)
from copulab.analysis.fitting.sandwich import PairPart, interval_covariance, sandwich_covariance
from copulab.analysis.fitting.serial import block_resamples
from copulab.analysis.fitting.treatment import settled
from copulab.copulas.families.elliptical import Elliptical
from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily, for_columns, for_resamples
from copulab.estimation.fitted import pair_margin
from copulab.estimation.method import Method
from copulab.estimation.objectives.joint_likelihood import JointLikelihood
from copulab.estimation.resampling import tied_like
from copulab.numerics.arrays import Array

Z_95 = 1.959963984540054
RESAMPLES = 200
# Larger data are thinned to these sizes, and the result is scaled by the root of the ratio.
_SANDWICH_ROWS = 50_000
_SANDWICH_VALUES = 1_000_000
_BOOTSTRAP_ROWS = 2_000
_STEP = 1e-4
# More parameters than this are a correlation matrix, which has a formula of its own.
_MOST_DIFFERENCED = 11


class Uncertainty(NamedTuple):
    se: Array
    lower: Array
    upper: Array


class _Scale:
    """Between parameters, the second one last if it is free, and their normal scale."""

    def __init__(self, family: Family) -> None:
        self.family, self.thetas = family, slice(-1 if isinstance(family, FreeFamily) else None)

    def forward(self, parameters: Array) -> Array:
        scaled = np.empty_like(parameters)
        if isinstance(self.family, FreeFamily):
            scaled[..., -1] = self.family.second.axis_of(parameters[..., -1])
        scaled[..., self.thetas] = self.family.space.axis_of(parameters[..., self.thetas])
        return scaled

    def back(self, scaled: Array) -> Array:
        parameters = np.empty_like(scaled)
        parameters[self.thetas] = self.family.space.theta_at(
            np.clip(scaled[self.thetas], *self.family.space.range)
        )
        if isinstance(self.family, FreeFamily):
            parameters[-1] = self.family.second.value_at(scaled[-1])
        return parameters

    def interior(self, scaled: Array) -> Array:
        step = 3 * _STEP
        return (self.back(scaled - step) != self.back(scaled - 2 * step)) & (
            self.back(scaled + step) != self.back(scaled + 2 * step)
        )

    def rate(self, scaled: Array) -> Array:
        return np.abs(self.back(scaled + _STEP) - self.back(scaled - _STEP)) / (2 * _STEP)

    def uncertainty(self, scaled: Array, bias: Array | float, sd: Array) -> Uncertainty:
        """Nothing is stated at a bound, where the estimate is not normal."""
        inside = self.interior(scaled) & np.isfinite(sd)
        sd, centre = np.where(inside, sd, 0), scaled - np.where(inside, bias, 0)
        ends = np.sort([self.back(centre - Z_95 * sd), self.back(centre + Z_95 * sd)], axis=0)
        return Uncertainty(*np.where(inside, [self.rate(scaled) * sd, *ends], np.nan))


def _by_sandwich(
    data: Data, estimate: Array, scale: _Scale, member: Any, method: Method
) -> Uncertainty:
    # The influences of all rows on all parameters are held at once.
    part = data.thinned(min(_SANDWICH_ROWS, max(20_000_000 // len(estimate), 2 * len(estimate))))
    scaled = scale.forward(estimate)
    free, sd = scale.interior(scaled), np.full(len(estimate), np.nan)

    def with_free(values: Array) -> Any:
        moved = scaled.copy()
        moved[free] = values
        return member(scale.back(moved))

    def of_pair(pair: tuple[int, int], values: Array) -> Any:
        return pair_margin(with_free(values), pair)

    def parts() -> Iterator[PairPart]:
        thetas = len(estimate[scale.thetas])
        for position, pair in enumerate(combinations(range(data.dim), 2)):
            # Its own correlation or the one theta, and the second parameter.
            own = np.arange(len(estimate)) >= thetas
            own[position % thetas] = True
            if own[free].any():
                yield pair, np.flatnonzero(own[free]), partial(of_pair, pair)

    if (
        free.any()
        and len(estimate) > _MOST_DIFFERENCED
        and not (part.margin_fit or method.ties == "intervals")
    ):
        part, with_df = (
            data.thinned(_SANDWICH_VALUES // data.dim),
            isinstance(scale.family, FreeFamily),
        )
        variances = matrix_variances(part, member(estimate), with_df and bool(free[-1]))
        sd[: len(variances)] = np.sqrt(variances * part.n / data.n)
        sd[free] /= scale.rate(scaled)[free]
    elif free.any():
        at, steps = scaled[free], np.full(free.sum(), _STEP)
        if part.margin_fit:
            endless = np.outer([-np.inf, np.inf], np.ones(len(at)))
            joint = JointLikelihood(part.block.x[:, 0], part.margin_fit, with_free, at, endless)
            covariance = joint.covariance(in_two_steps=method.is_likelihood)
        elif method.ties == "intervals":
            covariance = interval_covariance(part, parts(), at, steps)
        else:
            covariance = sandwich_covariance(part, with_free, at, steps)
        sd[free] = np.sqrt(np.diag(covariance) * part.n / data.n)
    return scale.uncertainty(scaled, 0.0, sd)


def _by_blocks(
    data: Data, estimate: Array, scale: _Scale, refit: Callable[[Block], Array]
) -> Uncertainty:
    """The resamples repeat rows, which biases them as the data are not. So no bias is removed."""
    refits = []
    for block in block_resamples(data, RESAMPLES, np.random.default_rng([data.seed, 1])):
        refits.append(refit(block))
    return _by_bootstrap(estimate, scale, np.vstack(refits), block.n / data.n, debiased=False)


def _by_bootstrap(
    estimate: Array, scale: _Scale, refits: Array, share: float, debiased: bool = True
) -> Uncertainty:
    """`share` is the size of a resample over that of the data. Bias falls as 1/n."""
    scaled, refits = scale.forward(estimate), refits[np.isfinite(refits).all(axis=1)]
    if len(refits) < RESAMPLES / 2:
        return scale.uncertainty(scaled, 0.0, np.full(len(estimate), np.nan))
    again = scale.forward(refits)
    bias, sd = (again.mean(axis=0) - scaled) * share, again.std(axis=0, ddof=1) * np.sqrt(share)
    return scale.uncertainty(scaled, bias * debiased, sd)


def own_uncertainty(estimate: Array, se: Array) -> Uncertainty:
    """From an estimator's own standard errors."""
    return Uncertainty(se, estimate - Z_95 * se, estimate + Z_95 * se)


def pair_uncertainty(
    data: Data, estimate: Array, family: Family, method: Method, own_se: Array
) -> Uncertainty:
    scale, count = _Scale(family), len(estimate)
    if np.isfinite(own_se[0]) and not data.serial:
        return own_uncertainty(estimate, own_se[:count])
    (data, method), rough = settled(data, method), for_resamples(family)

    def refit(block: Block) -> Array:
        return method.outcomes(block, rough).parameters[:, :count]

    if not scale.interior(scale.forward(estimate)).any():
        return Uncertainty(*np.full((3, count), np.nan))
    if data.serial:
        return _by_blocks(data, estimate, scale, refit)
    if method.is_likelihood or method.is_full_likelihood:
        return _by_sandwich(data, estimate, scale, lambda parameters: family(*parameters), method)
    part, rng = data.thinned(_BOOTSTRAP_ROWS), np.random.default_rng([data.seed, 1])
    blocks = part.resamples(family(*estimate), RESAMPLES, rng)
    return _by_bootstrap(estimate, scale, np.vstack([*map(refit, blocks)]), part.n / data.n)


def multivariate_uncertainty(
    data: Data, copula: Any, family: Family, method: Method
) -> dict[str, tuple[Any, Any, Any]]:
    elliptical, dim = isinstance(copula, Elliptical), data.dim
    scale = _Scale(family if elliptical else for_columns(family, dim))

    def refit(part: Data) -> Array:
        try:
            return flattened(estimate_multivariate(part, rough, method)[0], family)
        except (FailedFit, Skip):
            return np.full(len(estimate), np.nan)

    def refit_all(block: Block) -> Array:
        return np.array([refit(Data.in_block(block, row)) for row in range(len(block))])

    estimate, rough = flattened(copula, family), for_resamples(family)
    member = partial(with_parameters, copula, family)
    if elliptical and np.linalg.eigvalsh(copula.rho)[0] < 10 * _STEP:
        found = Uncertainty(*np.full((3, len(estimate)), np.nan))  # at the edge of the domain
    elif data.serial:
        found = _by_blocks(data, estimate, scale, refit_all)
    elif method.is_likelihood or method.is_full_likelihood:
        found = _by_sandwich(data, estimate, scale, member, method)
    else:
        part, rng = data.thinned(_BOOTSTRAP_ROWS), np.random.default_rng([data.seed, 1])
        drawn = (copula.formulas.sample(part.n, rng) for _ in range(RESAMPLES))
        if part.margins == "ranks":
            drawn = (tied_like(part.points, each[:, None])[:, 0] for each in drawn)
        if part.margin_fit:
            refits = [
                row for each in part.resamples(copula, RESAMPLES, rng) for row in refit_all(each)
            ]
        else:
            refits = [refit(replace(part, points=points, observed=None)) for points in drawn]
        found = _by_bootstrap(estimate, scale, np.array(refits), part.n / data.n)

    def shaped(values: Array, diagonal: float) -> Any:
        if not elliptical:
            return float(values[0])
        return np.where(np.eye(dim), diagonal, correlation_matrix(values[scale.thetas], dim))

    result = {"theta": (shaped(found.se, 0), shaped(found.lower, 1), shaped(found.upper, 1))}
    if isinstance(family, FreeFamily):
        result["df"] = (float(found.se[-1]), float(found.lower[-1]), float(found.upper[-1]))
    return result
