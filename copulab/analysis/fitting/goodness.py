"""Tests of fit by the parametric bootstrap, and the test of independence."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from copulab.analysis.fitting.data import Data
from copulab.copulas.copula import Copula
from copulab.errors import InputError, notify
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from copulab.estimation.method import Method
from copulab.estimation.plugins.catalogue import Catalogue
from copulab.estimation.plugins.declarations import Statistic
from copulab.estimation.resampling import bootstrap_tests, fit_and_measure, is_coarse
from copulab.numerics.arrays import whole_number

Tests = Iterable[str | Statistic] | str | Statistic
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


def find_statistics(tests: Tests) -> list[Statistic]:
    catalogue, given = Catalogue.shipped(), [tests] if isinstance(tests, str | Statistic) else tests
    found = [each if isinstance(each, Statistic) else catalogue.statistic(each) for each in given]
    if not found:
        raise InputError("name at least one statistic")
    return [each.with_options({}) for each in found]


def goodness_of_fit(
    data: Data,
    copula: Copula | None,
    family: Family | None,
    method: Method,
    statistics: list[Statistic],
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

    if is_coarse(data.block)[0]:
        notify("the tests of fit take the data's ranks, as known margins would have no ties.")
        data = data.ranked()

    def resample(block: Block, row: int, model: Copula) -> Iterator[Block]:
        for each in data.resamples(model, resamples, rng):
            yield each
            if progress:
                progress(len(each))

    ties = "intervals" if data.on_intervals else "average"
    fitted = fit_and_measure(data.samples, family, method, [], ties)[0]
    found, [p_values] = bootstrap_tests(data.samples, fitted, method, statistics, resample)
    if np.isnan(p_values).all() and not any(each.messages for each in found):
        raise InputError(f"{method.name} failed on the resamples, so the fit cannot be tested")
    tests = {}
    for statistic, each, p_value in zip(statistics, found, p_values.tolist(), strict=True):
        if np.isnan(p_value):
            why = each.messages.get(0, "it failed on every resample")
            notify(f"{statistic.name} gives no test of {family.name if family else copula}: {why}")
        tests[statistic.name] = GoodnessOfFit(float(each.values[0]), p_value)
    return tests
