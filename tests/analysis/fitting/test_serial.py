"""Rows that depend on the rows before them."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

import copulab
from copulab import DataWarning, Gaussian, InputError


def autoregressive(n, phi, seed, rho=0.5, dim=2):
    """Gaussian AR(1) series whose copula is Gaussian too."""
    matrix = np.where(np.eye(dim), 1, rho)
    shocks = stats.norm.ppf(Gaussian(matrix).sample(n + 100, rng=seed))
    return signal.lfilter([1], [1, -phi], shocks, axis=0)[100:]


@pytest.mark.parametrize(("n", "phi"), [(1000, 0.3), (1000, -0.5), (150, 0.8), (60, 1)])
def test_dependent_rows_get_a_notice(n, phi):
    with pytest.warns(DataWarning, match="the rows depend on each other"):
        copulab.fit(autoregressive(n, phi, 1), "gaussian")


def test_clustered_volatility_gets_a_notice():
    x = np.exp(autoregressive(1000, 0.95, 1) / 3) * autoregressive(1000, 0, 2)
    with pytest.warns(DataWarning, match="the rows depend on each other"):
        copulab.fit(x, "gaussian")


@pytest.mark.parametrize("n", [20, 100, 2000])
@pytest.mark.parametrize("rho", [0.3, 0.9])
def test_independent_rows_get_none_however_they_are_sorted(n, rho):
    x = autoregressive(n, 0, n, rho, 3)
    keys = [np.arange(n), x[:, 0], -x[:, 1], x[:, 0] + x[:, 1], x[:, 2], x[:, 2] > 0]
    ratings = x[:, :2].round()
    with warnings.catch_warnings(action="error"):
        copulab.fit(ratings[np.lexsort(ratings.T)], "gaussian")
        for key in keys:
            copulab.fit(x[np.argsort(key, kind="stable"), :2], "gaussian")


@pytest.mark.parametrize(("n", "dim"), [(8000, 2), (1000, 3)])
def test_the_block_bootstrap_finds_bartletts_standard_error(n, dim):
    with warnings.catch_warnings(action="error", category=DataWarning):
        fit = copulab.fit(autoregressive(n, 0.8, 1, dim=dim), "gaussian", serial=True)
    bartlett = (1 - 0.5**2) * np.sqrt((1 + 0.8**2) / (1 - 0.8**2) / n)
    assert np.max(fit.se) == pytest.approx(bartlett, rel=0.2)


def test_serial_leaves_the_estimate_and_refuses_what_it_cannot_do():
    x = autoregressive(200, 0.8, 1).round()
    fit = copulab.fit(x, "gaussian", serial=True)
    assert fit.serial and fit.theta == copulab.fit(x, "gaussian").theta and fit.se > 0
    with pytest.raises(InputError, match="independent rows"):
        fit.goodness_of_fit(10)
    with pytest.raises(InputError, match="serial needs 30"):
        copulab.fit(x[:20], "gaussian", serial=True)


@pytest.mark.long
def test_the_block_bootstrap_covers_where_the_plain_interval_does_not():
    covered = {False: 0, True: 0}
    for seed in range(300):
        for serial in covered:
            fit = copulab.fit(autoregressive(1000, 0.8, seed), "gaussian", serial=serial)
            low, high = fit.intervals["theta"]
            covered[serial] += (low < 0.5 < high) / 300
    print(covered)
    assert covered[False] < 0.72 and 0.9 <= covered[True] <= 0.98
