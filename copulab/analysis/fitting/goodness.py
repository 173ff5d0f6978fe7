"""Tests of fit by the parametric bootstrap, and the test of independence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.resampling import resampled_blocks
from copulab.copulas.copula import Copula
from copulab.errors import InputError
from copulab.estimation.block import Block
from copulab.estimation.family import Family, for_resamples, held_at
from copulab.estimation.method import Method
from copulab.estimation.objectives.kendall_tables import kendall_at_counts
from copulab.estimation.objectives.residuals import NORMS
from copulab.estimation.plugins.isolation import FAILED
from copulab.numerics.arrays import Array, whole_number
from copulab.numerics.ranks import highest_ranks

Progress = Callable[[int], object]
TESTS = ("emp_cvm", "emp_ks", "kendall_cvm", "kendall_ks")
MOST_RESAMPLED_POINTS = 10**9


class GoodnessOfFit(NamedTuple):
    statistic: float
    p_value: float


def independence_test(x: ArrayLike) -> GoodnessOfFit:
    """Kendall's tau-b of two columns and its two-sided p-value, allowing for ties."""
    return independence_of(Data.of(x))


def independence_of(data: Data) -> GoodnessOfFit:
    from scipy.stats import kendalltau

    if data.dim != 2:
        raise InputError(f"the test of independence needs two columns, not {data.dim}")
    found = kendalltau(*data.points)
    return GoodnessOfFit(float(found.statistic), float(found.pvalue))


def goodness_of_fit(
    data: Data,
    copula: Copula | None,
    family: Family | None,
    method: Method,
    resamples: int,
    rng: np.random.Generator,
    progress: Progress | None,
) -> dict[str, GoodnessOfFit]:
    """`family` is None for a copula without parameters."""
    resamples = whole_number(resamples, "the number of resamples", 1)
    if data.dim != 2:
        raise InputError(f"the tests of fit need two columns, not {data.dim}")
    if copula is None:
        raise InputError("a failed fit cannot be tested")
    if resamples * data.n > MOST_RESAMPLED_POINTS:
        raise InputError(
            f"{resamples:,} resamples of {data.n:,} rows pass the limit of"
            f" {MOST_RESAMPLED_POINTS:,} points. Use fewer of either."
        )
    rough = family and for_resamples(family)
    # The data go through the same steps as a resample, which is what holds the level.
    observed, simulated = _statistics(data.samples, copula, rough, method), []
    for block in resampled_blocks(data, copula, resamples, rng):
        simulated.append(_statistics(block, copula, rough, method))
        if progress:
            progress(len(block))
    null = np.vstack(simulated)
    if not len(observed) or not len(null):
        raise InputError(f"{method.name} failed on the resamples, so the fit cannot be tested")
    p_values = (1 + (null >= observed * (1 - 1e-12)).sum(axis=0)) / (1 + len(null))
    pairs = zip(TESTS, observed[0].tolist(), p_values.tolist(), strict=True)
    return {name: GoodnessOfFit(statistic, p) for name, statistic, p in pairs}


def _statistics(samples: Block, copula: Copula, family: Family | None, method: Method) -> Array:
    """A row for each sample whose fit did not fail."""
    n, rows = samples.n, []
    outcomes = method.outcomes(samples, family) if family else None
    empirical, levels = samples.counts / n, samples.kendall_counts[0]
    empirical_kendall = samples.kendall_counts[1] / n
    for row in range(len(samples)):
        if family is None or outcomes is None:
            fitted, kendall = copula, copula.kendall(np.arange(n + 1) / n)
        elif outcomes.status[row] == FAILED:
            continue
        else:
            theta, second = outcomes.parameters[row]
            held = held_at(family, second)
            fitted, kendall = held(theta), kendall_at_counts(held, np.array([theta]), n)[0]
        points = samples.points[:, row]
        if samples.margins == "ranks":
            # C_n counts all of a tie, so the model is read at the tie's highest rank.
            points = highest_ranks(points) / (n + 1)
        residuals = (
            empirical[row] - fitted.formulas.cdf(points),
            empirical_kendall[row] - kendall[levels[row]],
        )
        rows.append(
            [value for r in residuals for value in (NORMS["cvm"](r), n**0.5 * NORMS["ks"](r))]
        )
    return np.array(rows).reshape(-1, len(TESTS))
