"""The parametric bootstrap: samples of a model that are observed as the data were."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from copulab.copulas.copula import Copula
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.block import Block, on_fitted_margins
from copulab.estimation.discrepancies.on_intervals import takes_intervals
from copulab.estimation.family import Family, for_resamples
from copulab.estimation.fitted import Fitted
from copulab.estimation.method import Method
from copulab.estimation.plugins.declarations import Statistic
from copulab.estimation.plugins.evaluation import Values, run_statistics
from copulab.numerics.arrays import Array
from copulab.numerics.ranks import scattered, stable_order
from copulab.numerics.streams import Streams

# For a block, the number of one of its samples, and that sample's fit: the resamples.
Resampler = Callable[[Block, int, Copula], Iterable[Block]]

_POINTS_AT_ONCE = 100_000
_SAMPLES_AT_ONCE = 200
# Equal ranks give equal statistics, but for rounding.
_ROUNDING = 1e-10
_FEW_TIED = 0.02


def tied_like(points: Array, drawn: Array) -> Array:
    """The k-th smallest draw of a column takes the k-th smallest value (Kojadinovic, 2017)."""
    return scattered(np.sort(points)[:, None], stable_order(drawn))


def simulated_blocks(
    copula: Copula,
    n: int,
    margins: str,
    count: int,
    rng: np.random.Generator,
    like: Array | None = None,
) -> Iterator[Block]:
    """`count` samples, a block at a time.

    With `like`, the points of one sample shaped (dim, n), each has that sample's ties.
    """
    step = min(max(_POINTS_AT_ONCE // n, 1), _SAMPLES_AT_ONCE)
    model = copula if isinstance(copula, ParametricCopula) else None
    for start in range(0, count, step):
        size = min(step, count - start)
        seeds = rng.integers(2**63, size=size).tolist()
        if model:
            drawn = model.scoring.draw(Streams([rng], size * n)).reshape(-1, size, n)
        else:
            drawn = copula.formulas.sample(size * n, rng).reshape(-1, size, n)
        if like is None:
            yield Block(drawn, margins, seeds, model)
        else:
            yield Block(tied_like(like, drawn), margins, seeds)


def fit_and_measure(
    block: Block,
    family: Family | None,
    method: Method,
    statistics: Sequence[Statistic],
    ties: str | None = None,
) -> tuple[Fitted, list[Values], list[str]]:
    """Each sample's fit and statistics, and what went wrong. No family is independence.

    The statistics take `ties` as the method does, unless that is given.
    """
    dim, messages = len(block.values), []
    if family is None:
        fitted = Fitted.independent(len(block), dim)
    else:
        outcomes = method.outcomes(block, family)
        fitted, messages = Fitted(family, outcomes.parameters, dim), [*outcomes.messages.values()]
    fitted = replace(fitted, ties=ties or method.ties)
    found = run_statistics(statistics, block, fitted)
    return fitted, found, messages + [text for each in found for text in each.messages.values()]


def as_columns(found: Sequence[Values], count: int) -> Array:
    """A row per sample and a column per statistic."""
    return np.reshape([each.values for each in found], (len(found), count)).T


def reaches(simulated: Array, observed: Array) -> Array:
    """Whether a simulated statistic is at least as large as the observed one."""
    return simulated >= observed - _ROUNDING * np.abs(observed)


def is_coarse(block: Block) -> Array:
    """For each sample, whether its known margins have ties that no resample of them would have.

    Such a sample is tested on its ranks.
    """
    if block.margins != "known" or not block.tied.any():
        return np.zeros(len(block), bool)
    return (block.ranks.sizes > 1).mean(axis=(0, 2)) > _FEW_TIED


def bootstrap_tests(
    block: Block,
    fitted: Fitted,
    method: Method,
    statistics: Sequence[Statistic],
    resample: Resampler,
) -> tuple[list[Values], Array]:
    """Each statistic, and p-values with a row per sample and a column per statistic.

    Resamples that fail are left out, and the p-value is NaN if all do.
    """
    rough = fitted.family and for_resamples(fitted.family)
    if rough is fitted.family:
        found = run_statistics(statistics, block, fitted)
    else:  # the data go through the same steps as a resample, which is what holds the level
        found = fit_and_measure(block, rough, method, statistics, fitted.ties)[1]
    observed = as_columns(found, len(block))
    p_values = np.full_like(observed, np.nan)
    heavy = takes_intervals(block, fitted.ties)
    refit_heavy = method.needs_intervals(block) & method.knows_intervals
    for row in np.flatnonzero(fitted.exist & ~np.isnan(observed).all(axis=1)).tolist():
        # Every resample is treated as its sample was, though "auto" might waver between them.
        refit, ties = replace(method, ties=_treatment(refit_heavy[row])), _treatment(heavy[row])
        seen = block.with_margins("ranks") if refit_heavy[row] else block
        null = np.vstack(
            [
                as_columns(fit_and_measure(each, rough, refit, statistics, ties)[1], len(each))
                for each in resample(seen, row, fitted.copula(row))
            ]
        )
        usable = (~np.isnan(null)).sum(axis=0)
        shares = (1 + reaches(null, observed[row]).sum(axis=0)) / (1 + usable)
        p_values[row] = np.where((usable > 0) & ~np.isnan(observed[row]), shares, np.nan)
    return found, p_values


def _treatment(heavy: bool) -> str:
    return "intervals" if heavy else "average"


def resamples_of(
    block: Block, row: int, copula: Copula, count: int, rng: np.random.Generator
) -> Iterator[Block]:
    """Observed as this sample was: ranked and tied like it, or with its margins fitted again."""
    on_ranks, sample = block.margins == "ranks", block.subset([row])
    like = block.points[:, row] if on_ranks and block.tied[row] else None
    scale = sample.observed[:, 0] if on_ranks and sample.observed is not None else None
    for each in simulated_blocks(copula, block.n, block.margins, count, rng, like):
        if sample.margin_fit:
            x = sample.margin_fit.quantiles(each.points)
            yield on_fitted_margins(Block(x, "ranks", each.seeds), block.margins)[0]
        else:
            yield replace(each, observed_like=scale)


def own_resamples(count: int) -> Resampler:
    """From each sample's own seed, so that a p-value does not depend on the rest of its block."""

    def resample(block: Block, row: int, copula: Copula) -> Iterator[Block]:
        return resamples_of(block, row, copula, count, np.random.default_rng([block.seeds[row], 2]))

    return resample
