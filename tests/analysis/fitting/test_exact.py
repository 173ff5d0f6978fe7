"""Exact intervals, calibration, and what a plugin may state or test for itself."""

import json

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import copulab
from copulab import DataWarning, Estimate, InputError
from copulab.analysis.fitting import exact
from copulab.cli.main import app

X = copulab.Gumbel(2).sample(30, rng=1)


@pytest.fixture(autouse=True)
def _small_tables(monkeypatch):
    monkeypatch.setattr(exact, "SIZE", 1000)
    yield
    exact._kept_node.cache_clear()


@copulab.estimator("half", batch=True)
def half(samples, family):
    """Kendall's tau is unbiased, so this has exactly half the true one as its mean."""
    return family.theta_from_tau(samples.tau / 2)


def test_an_exact_interval_ends_where_the_estimate_is_in_a_tail_of_fresh_samples():
    fit = copulab.fit(X, "gumbel", "itau", intervals="exact")
    assert fit.exact and fit.se == copulab.fit(X, "gumbel", "itau").se
    for end, side in zip(fit.intervals["theta"], (1, -1), strict=True):
        u = copulab.Gumbel(end).sample(30 * 4000, rng=2).reshape(4000, 30, 2)
        taus = np.sign((u[:, None] - u[:, :, None]).prod(axis=3)).sum(axis=(1, 2)) / (30 * 29)
        assert np.mean(side * (taus - fit.copula.tau) >= 0) == pytest.approx(0.025, abs=0.012)


def test_an_estimate_at_a_bound_has_an_exact_interval():
    fit = copulab.fit(copulab.Frank(-1).sample(30, rng=3), "clayton", "itau", intervals="exact")
    lower, upper = fit.intervals["theta"]
    # There, tau is 1.96 of its standard errors, of about 0.125, above zero.
    assert (fit.status, lower) == ("at_bound", 0)
    assert upper / (upper + 2) == pytest.approx(0.24, abs=0.025)


def test_calibration_undoes_a_known_bias():
    fit, plain = (
        copulab.fit(X, "gaussian", half, calibrate=True),
        copulab.fit(X, "gaussian", "itau"),
    )
    assert fit.calibrated and fit.copula.tau == pytest.approx(stats.kendalltau(*X.T)[0], abs=0.01)
    assert fit.se == pytest.approx(plain.se, rel=0.2) and fit.loglik == pytest.approx(
        plain.loglik, rel=0.01
    )
    assert fit.intervals["theta"][0] < fit.theta < fit.intervals["theta"][1]


def test_the_table_of_tied_data_is_tied_like_them():
    x = np.floor(3 * copulab.Gaussian(0.6).sample(300, rng=1))
    raw, calibrated = (
        copulab.fit(x, "gaussian", "itau", ties="average", calibrate=c) for c in (False, True)
    )
    right = copulab.fit(x, "gaussian", "itau", ties="intervals").theta
    assert abs(calibrated.theta - right) < 0.005 < 0.025 < abs(raw.theta - right)


def test_an_estimate_that_no_theta_has_as_its_mean_is_at_bound():
    capped = copulab.estimator("capped", batch=True)(
        lambda s, f: f.theta_from_tau(s.tau.clip(0, 0.2))
    )
    fit = copulab.fit(X, "gumbel", capped, calibrate=True)
    assert fit.status == "at_bound" and "capped can tell apart" in fit.message and np.isnan(fit.se)
    assert fit.intervals["theta"][1] == 50


def test_two_free_parameters_keep_their_intervals_and_are_not_calibrated():
    with pytest.warns(DataWarning, match="t keeps its usual intervals.*both theta and df"):
        fit = copulab.fit(X, "t", intervals="exact")
    assert not fit.exact and fit.intervals["theta"] == copulab.fit(X, "t").intervals["theta"]
    with pytest.raises(InputError, match="cannot be calibrated, because both theta and df"):
        copulab.fit(X, "t", calibrate=True)


@pytest.mark.parametrize(
    ("shape", "keywords", "message"),
    [
        ((30, 3), {"calibrate": True}, "calibration needs two columns"),
        ((10_001, 2), {"intervals": "exact"}, "stops at 10,000 rows"),
        ((30, 2), {"intervals": "exakt"}, "Did you mean 'exact'"),
        ((30, 2), {"calibrate": "no"}, "must be True or False"),
    ],
)
def test_what_no_table_serves_is_refused(shape, keywords, message):
    with pytest.raises(InputError, match=message):
        copulab.fit(np.random.default_rng(1).random(shape), "frank", **keywords)


def test_a_plugins_own_options_keep_their_names():
    own = copulab.estimator("own")(lambda s, f, calibrate=0, intervals=0: 1 + calibrate + intervals)
    fit = copulab.fit(X, "gumbel", own, calibrate=True, intervals=3)
    assert (fit.theta, fit.calibrated, fit.exact) == (5, False, False)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (Estimate(2, 0.1, lower=1.5, upper=np.inf), ""),
        (Estimate(2, lower=3, upper=1), "ValueError: the lower end"),
        (Estimate(2, lower=1), "ValueError: an interval needs both"),
    ],
)
def test_a_plugins_own_interval_is_kept_if_it_is_one(estimate, message):
    fit = copulab.fit(X, "gumbel", copulab.estimator("own")(lambda sample, family: estimate))
    assert fit.message.startswith(message) and (fit.status == "failed") == bool(message)
    assert message or (fit.se, fit.intervals["theta"]) == (0.1, (1.5, np.inf))


def test_the_command_calibrates_and_tests_by_a_users_statistic(folder):
    np.savetxt("x.csv", X, delimiter=",", header="a,b", comments="")
    folder.write(
        "estimators/mine.py",
        """
        import copulab
        copulab.statistic("twice")(lambda s, c: 2 * abs(s.empirical_copula - c.cdf(s.u)).max())
        copulab.statistic("broken")(lambda s, c: 1 / 0)
        """,
    )
    flags = "--family gumbel --method itau --calibrate --tests twice,emp_ks,broken --resamples 99"
    done = CliRunner().invoke(app, ["fit", "x.csv", *flags.split(), "--json"])
    [printed] = json.loads(done.stdout)["fits"]
    assert printed["theta"] == copulab.fit(X, "gumbel", "itau", calibrate=True, rng=1).theta
    assert printed["calibrated"] and printed["gof"]["broken"]["p_value"] is None
    assert printed["gof"]["twice"]["p_value"] == printed["gof"]["emp_ks"]["p_value"]
    assert "broken gives no test of gumbel: ZeroDivisionError" in done.stderr
