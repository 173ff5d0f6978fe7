"""Faults that users report of other libraries."""

import pickle

import numpy as np
import pytest
from scipy import stats

import copulab
from copulab import DataWarning, Frank, Gaussian, Gumbel, InputError, Joe, StudentT
from copulab.estimation.plugins.catalogue import BUILT_IN

X = Gumbel(2).sample(200, rng=1)
NEGATIVE = Gaussian(-0.3).sample(400, rng=1)


@pytest.mark.parametrize("method", BUILT_IN)
@pytest.mark.parametrize(("family", "independence"), [("clayton", 0), ("gumbel", 1), ("joe", 1)])
def test_negative_data_end_at_the_bound_with_a_hint_to_rotate(family, independence, method):
    fit = copulab.fit(NEGATIVE, family, method)
    assert "try rotation 90" in fit.message
    if method.startswith("rosenblatt"):  # its objective jumps, so the least may lie just inside
        assert fit.theta == pytest.approx(independence, abs=0.01)
    else:
        assert (fit.status, fit.theta) == ("at_bound", independence) and np.isnan(fit.se)
    assert copulab.fit(NEGATIVE, family, method, rotation=90).status == "ok"


@pytest.mark.parametrize("method", ["ml", "emp_cvm", "emp_ks", "emp_l1", "kendall_cvm", "itau"])
@pytest.mark.parametrize("family", ["gaussian", "t", "gumbel", "clayton", "frank", "joe"])
def test_two_equal_columns_end_at_the_bound(family, method):
    fit = copulab.fit(X[:, [0, 0]], family, method)
    assert (fit.status, fit.copula.tau) == ("at_bound", pytest.approx(0.98))


@pytest.mark.parametrize("family", ["gaussian", "t", "clayton"])
def test_equal_columns_among_three_end_at_the_bound(family):
    assert copulab.fit(X[:, [0, 0, 0]], family).status == "at_bound"


@pytest.mark.parametrize("tau", [-0.97, 0.97])
def test_frank_inverts_a_strong_tau(tau):
    theta = abs(Frank.from_tau(tau).theta)
    assert 1 - 4 / theta + 4 * np.pi**2 / (6 * theta**2) == pytest.approx(0.97, abs=1e-10)


def test_joe_at_20_samples_uniform_margins_strictly_inside():
    u = Joe(20).sample(100_000, rng=1)
    assert u.min() > 0 and u.max() < 1
    assert stats.kstest(u, "uniform").pvalue.min() > 0.01


def test_a_fractional_df_is_recovered():
    fit = copulab.fit(StudentT(0.6, 3.5).sample(20_000, rng=1), "t")
    assert (fit.theta, fit.copula.df) == (
        pytest.approx(0.6, abs=0.01),
        pytest.approx(3.5, abs=0.25),
    )


def test_the_t_distribution_function_takes_a_fractional_df():
    value = StudentT(0.920266, 6.295919).cdf([0.6106837, 0.850627])
    assert value == pytest.approx(0.608161, abs=1e-6)


def test_gumbel_at_one_has_density_one():
    assert Gumbel(1).pdf([*X, [1e-300, 1 - 1e-16]]) == pytest.approx(1)


def test_four_rows_get_an_answer_and_two_an_explanation():
    x = [[1, 2], [2, 1], [3, 4], [4, 3]]
    rhos = np.linspace(-0.99, 0.99, 199)
    best = max(rhos, key=lambda rho: Gaussian(rho).logpdf(np.divide(x, 5)).sum())
    assert copulab.fit(x, "gaussian").theta == pytest.approx(best, abs=0.01)
    with pytest.raises(InputError, match="too few rows"):
        copulab.fit(x[:2], "gaussian")


def test_a_seed_fixes_the_draws_and_the_global_generator_is_left_alone():
    before = np.random.get_state(legacy=False)["state"]  # noqa: NPY002
    assert np.array_equal(Gumbel(2).sample(200, rng=1), X)
    assert copulab.fit(X, "gumbel", "emp_ks").se == copulab.fit(X, "gumbel", "emp_ks").se
    np.testing.assert_equal(np.random.get_state(legacy=False)["state"], before)  # noqa: NPY002


@pytest.mark.parametrize("method", ["ml", "emp_l1", "kendall_ks", "rosenblatt_cvm"])
def test_shuffling_tied_rows_changes_nothing(method):
    x = X[:60].round(1)
    ties = "intervals" if method in ("ml", "emp_l1") else "average"
    first, second = (copulab.fit(rows, "gumbel", method, ties=ties) for rows in (x, x[::-1]))
    assert (first.theta, first.se, first.loglik) == (second.theta, second.se, second.loglik)


def test_known_margins_take_exact_ends_with_a_notice_and_refuse_more():
    with pytest.warns(DataWarning, match="0 or 1"):
        fit = copulab.fit([*X, [0, 0], [1, 1]], "gumbel", margins="known")
    assert fit.theta == pytest.approx(copulab.fit(X, "gumbel", margins="known").theta, abs=0.05)
    with pytest.raises(InputError, match=r"x\[200, 1\] is 1.2"):
        copulab.fit([*X, [0.5, 1.2]], "gumbel", margins="known")


@pytest.mark.parametrize("x", [np.where(X > 0.9, np.nan, X), np.ma.masked_greater(X, 0.9)])
@pytest.mark.parametrize("function", [copulab.fit, copulab.pseudo_observations])
def test_missing_values_are_refused(function, x):
    with pytest.raises(InputError, match="missing"):
        function(x)


def test_a_fit_survives_pickling_and_a_class_names_its_family():
    fit = copulab.fit(X, Gumbel, "emp_cvm")
    again = pickle.loads(pickle.dumps(fit))
    assert (again.family, again.theta, again.se) == ("gumbel", fit.theta, fit.se)


@pytest.mark.parametrize("name", ["bb6", "bb7", "bb8", "tawn1", "tawn2"])
def test_holding_the_second_parameter_at_its_estimate_gives_the_same_theta(name):
    x = copulab.BB1(0.5, 1.5).sample(100, rng=1)
    free = copulab.fit(x, name)
    held = copulab.fit(x, name, delta=free.parameters["delta"])
    assert held.theta == pytest.approx(free.theta, rel=1e-3)
