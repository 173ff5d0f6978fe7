import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy.stats import chi2

from copulab.analysis.backtesting.garch import fit_garch
from tests.analysis.backtesting.markets import prices

RETURNS = np.diff(np.log(prices()["a"].to_numpy()))


def test_forecasts_and_quantiles_are_those_of_arch():
    returns = RETURNS * np.random.default_rng(1).lognormal(0, 0.4, len(RETURNS))
    ours = fit_garch("a", returns[:300], "t")
    theirs = arch_model(100 * returns, mean="Zero", dist="t").fit(last_obs=300, disp="off")
    variances = theirs.forecast(start=299).variance.to_numpy()[:, 0]
    assert_allclose(100 * ours.volatilities(returns[299:]), np.sqrt(variances), rtol=2e-3)
    levels = np.array([0.01, 0.7])
    assert_allclose(ours.noise_at(levels), theirs.model.distribution.ppf(levels, [ours.df]))


def test_the_ljung_box_test_follows_its_formula():
    fit, lags = fit_garch("a", RETURNS, "normal"), np.arange(1, 11)
    for series, p in (fit.residuals, fit.ljung_box_p), (fit.residuals**2, fit.ljung_box_squares_p):
        z, n = series - series.mean(), len(series)
        correlations = np.array([z[k:] @ z[:-k] for k in lags]) / (z @ z)
        assert p == pytest.approx(chi2.sf(n * (n + 2) * (correlations**2 / (n - lags)).sum(), 10))
