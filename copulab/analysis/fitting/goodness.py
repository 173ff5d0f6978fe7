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
from copulab.estimation.objectives.tied_tables import masses, sample_tables
from copulab.estimation.plugins.isolation import FAILED
from copulab.numerics.arrays import Array, whole_number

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
    if data.serial:
        raise InputError("the tests of fit need independent rows, so they cannot go with serial")
    if copula is None:
        raise InputError("a failed fit cannot be tested")
    if resamples * data.n > MOST_RESAMPLED_POINTS:
        raise InputError(
            f"{resamples:,} resamples of {data.n:,} rows pass the limit of"
            f" {MOST_RESAMPLED_POINTS:,} points. Use fewer of either."
        )
    rough = family and for_resamples(family)
    tied = data.on_intervals
    # The data go through the same steps as a resample, which is what holds the level.
    observed, simulated = _statistics(data.samples, copula, rough, method, tied), []
    for block in resampled_blocks(data, copula, resamples, rng):
        simulated.append(_statistics(block, copula, rough, method, tied))
        if progress:
            progress(len(block))
    null = np.vstack(simulated)
    if not len(observed) or not len(null):
        raise InputError(f"{method.name} failed on the resamples, so the fit cannot be tested")
    p_values = (1 + (null >= observed * (1 - 1e-12)).sum(axis=0)) / (1 + len(null))
    pairs = zip(TESTS, observed[0].tolist(), p_values.tolist(), strict=True)
    return {name: GoodnessOfFit(statistic, p) for name, statistic, p in pairs}


def _statistics(
    samples: Block, copula: Copula, family: Family | None, method: Method, tied: bool
) -> Array:
    """A row for each sample whose fit did not fail."""
    n, rows = samples.n, []
    outcomes = method.outcomes(samples, family) if family else None
    empirical, levels = samples.counts / n, samples.kendall_counts[0]
    empirical_kendall = samples.kendall_counts[1] / n
    points = (samples.at_highest_ranks if samples.margins == "ranks" else samples).points
    tables = sample_tables(samples.ranks.intervals) if tied else None
    for row in range(len(samples)):
        if family is None or outcomes is None:
            fitted, held = copula, None
        elif outcomes.status[row] == FAILED:
            continue
        else:
            theta, second = outcomes.parameters[row]
            held = held_at(family, second)
            fitted = held(theta)
        if tables:
            kendall = _tied_kendall_residuals(fitted, tables[0][row], tables[1][row], n)
        elif held:
            model = kendall_at_counts(held, np.array([theta]), n)[0]
            kendall = empirical_kendall[row] - model[levels[row]]
        else:
            kendall = empirical_kendall[row] - copula.kendall(levels[row] / n)
        residuals = (empirical[row] - fitted.formulas.cdf(points[:, row]), kendall)
        rows.append(
            [value for r in residuals for value in (NORMS["cvm"](r), n**0.5 * NORMS["ks"](r))]
        )
    return np.array(rows).reshape(-1, len(TESTS))


def _tied_kendall_residuals(copula: Copula, lines: Array, observed: Array, n: int) -> Array:
    """The share of rows with C(U) at or below each row's own, less its probability under C.

    Kendall's function knows no ties, so the model is tied like the data.
    """
    model = copula.cdf(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))
    order = np.argsort(model[1:, 1:].round(12), axis=None, kind="stable")
    seen, expected = masses(np.stack([observed, model])).reshape(2, -1)[:, order]
    return np.cumsum(seen - expected).repeat(np.rint(n * seen).astype(int))
