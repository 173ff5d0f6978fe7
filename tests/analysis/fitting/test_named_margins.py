"""Maximum likelihood in two steps, and in full."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import copulab
from copulab import InputError, fit

METHODS = ["ml", "full_ml"]
SKEWED = copulab.Joint(copulab.Gumbel(2), [stats.lognorm(0.5, scale=300), stats.gamma(3)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [0.3, 2.5])
def test_with_normal_margins_rho_is_pearsons_however_far_out_a_value_lies(method, shape):
    x = stats.lognorm(shape).ppf(copulab.Gaussian(0.7).sample(2000, rng=1))
    assert fit(x, "gaussian", method, "norm").theta == pytest.approx(np.corrcoef(x.T)[0, 1], 1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_whole_matrix_is_pearsons_too(method):
    rho = [[1, 0.6, 0.2], [0.6, 1, -0.3], [0.2, -0.3, 1]]
    x = stats.lognorm(1.5).ppf(copulab.Gaussian(rho).sample(500, rng=2))
    assert fit(x, "gaussian", method, "norm").theta == pytest.approx(np.corrcoef(x.T), abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_the_standard_error_allows_for_the_fitted_margins(method):
    # With known margins it would be smaller by the root of 1 + rho^2.
    found = fit(
        stats.norm(50, 3).ppf(copulab.Gaussian(0.8).sample(20_000, rng=3)),
        "gaussian",
        method,
        "norm",
    )
    assert found.se == pytest.approx((1 - found.theta**2) / np.sqrt(20_000), rel=0.04)


def test_full_ml_agrees_with_a_plain_search_and_beats_two_steps():
    x = SKEWED.sample(200, rng=4)

    def deviance(p):
        margins = [stats.lognorm(p[1], scale=100 * p[2]), stats.gamma(p[3], scale=p[4])]
        u = np.column_stack(
            [margin.cdf(column) for margin, column in zip(margins, x.T, strict=True)]
        )
        own = sum(margin.logpdf(column).sum() for margin, column in zip(margins, x.T, strict=True))
        return -own - copulab.Gumbel(p[0]).logpdf(u).sum()

    plain = minimize(deviance, [2, 0.5, 3, 3, 1], bounds=[(1.1, 9)] + [(0.1, 9)] * 4, tol=1e-13)
    two_steps, full = (fit(x, "gumbel", method, ["lognorm", "gamma"]) for method in METHODS)
    assert (full.theta, full.loglik) == pytest.approx((plain.x[0], -plain.fun), rel=1e-4)
    assert full.fitted_margins[1].kwds == pytest.approx(
        {"a": plain.x[3], "loc": 0, "scale": plain.x[4]}, 1e-3
    )
    assert full.loglik > two_steps.loglik and full.aic == 2 * 5 - 2 * full.loglik
    assert pickle.loads(pickle.dumps(full)).se == full.se


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("margins", ["uniform", "pareto", "t", "weibull_min"])
def test_margins_with_awkward_likelihoods_still_give_a_fit(method, margins):
    truth = {"uniform": stats.uniform(2, 5), "pareto": stats.pareto(3), "t": stats.norm()}
    x = truth.get(margins, stats.weibull_min(2)).ppf(copulab.Frank(5).sample(300, rng=5))
    found, on_ranks = fit(x, "frank", method, margins), fit(x, "frank")
    assert (found.theta, found.se) == pytest.approx((on_ranks.theta, on_ranks.se), rel=0.2)


def test_every_family_is_ranked_and_the_wrong_rotations_end_at_their_bound():
    fits = fit(
        SKEWED.sample(300, rng=6), ["gumbel", "t", "independence"], "full_ml", ["lognorm", "gamma"]
    )
    assert (fits[0].family, fits[0].rotation) == ("gumbel", 0)
    assert {each.status for each in fits if each.rotation in (90, 270)} == {"at_bound"}


def test_other_methods_and_the_tests_refit_the_margins_in_their_bootstrap():
    x = stats.norm(5, 2).ppf(copulab.Gumbel(2).sample(200, rng=7))
    assert fit(x, "gumbel", "itau", "norm").se == pytest.approx(fit(x, "gumbel", "itau").se, 1e-9)
    assert fit(x, "clayton", margins="norm").goodness_of_fit(39)["emp_cvm"].p_value < 0.05
    assert fit(x, "gumbel", margins="norm", serial=True).se == pytest.approx(
        fit(x, "gumbel").se, 0.4
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("change", "margins", "reason"),
    [
        (lambda u: u - 0.5, "lognorm", "lognorm lies above 0, and cannot produce -0"),
        (lambda u: u * (u > 0.02), "lognorm", "cannot produce 0"),
        (lambda u: u + 0.5, "beta", "between 0 and 1"),
        (lambda u: np.ceil(3 * u), "norm", "this many ties"),
    ],
)
def test_margins_that_cannot_have_produced_the_data_fail_the_fit(method, change, margins, reason):
    found = fit(change(copulab.Gumbel(2).sample(300, rng=8)), "gumbel", method, margins)
    assert found.status == "failed" and reason in found.message


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"margins": "lognorml"}, "Did you mean 'lognorm'"),
        ({"margins": "poisson"}, "discrete"),
        ({"margins": ["norm"] * 3}, "3 margins are named, but there are 2 columns"),
        ({"margins": ["ranks", "norm"]}, "for each column"),
        ({"method": "full_ml"}, "name their distributions"),
        ({"margins": "norm", "calibrate": True}, "not fitted ones"),
    ],
)
def test_margins_that_make_no_sense_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        fit(SKEWED.sample(20, rng=9), "gumbel", **keywords)


def test_the_command_takes_a_name_for_each_column(folder):
    np.savetxt("x.csv", x := SKEWED.sample(100, rng=10), delimiter=",", header="a,b", comments="")
    flags = ["--family", "gumbel", "--method", "full_ml", "--margins", "lognorm,gamma", "--json"]
    (shown,) = json.loads(folder.run("fit", "x.csv", *flags).stdout)["fits"]
    assert shown["theta"] == pytest.approx(fit(x, "gumbel", "full_ml", ["lognorm", "gamma"]).theta)
    assert [each["distribution"] for each in shown["margins"]] == ["lognorm", "gamma"]
