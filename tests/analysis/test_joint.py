import numpy as np
import pytest
from scipy import stats

from copulab import Clayton, Gaussian, Gumbel, Independence, InputError, Joint

NORMAL = Joint(Gaussian(0.6), [stats.norm(1, 2), stats.Normal(mu=-1, sigma=3)])
REFERENCE = stats.multivariate_normal([1, -1], [[4, 3.6], [3.6, 9]])
LOSSES = Joint(Gumbel(2), [stats.gamma(3, scale=2), stats.Normal(mu=5, sigma=2)])


def test_normal_margins_and_a_gaussian_copula_are_the_normal_distribution():
    x = REFERENCE.rvs(10, random_state=1)
    assert NORMAL.logpdf(x) == pytest.approx(REFERENCE.logpdf(x))
    assert NORMAL.pdf(x[0]) == pytest.approx(REFERENCE.pdf(x[0]))
    assert NORMAL.cdf(x) == pytest.approx(REFERENCE.cdf(x), abs=1e-5)
    assert np.cov(NORMAL.sample(50_000, rng=1).T) == pytest.approx(REFERENCE.cov, rel=0.03)


def test_conditional_draws_follow_the_regression():
    x = NORMAL.sample(5000, rng=1, given={0: 5})
    assert np.all(x[:, 0] == 5)
    assert stats.kstest(x[:, 1], stats.norm(-1 + 0.9 * 4, 3 * 0.8).cdf).pvalue > 0.01


def test_there_is_no_mass_outside_the_support():
    assert (LOSSES.pdf([-1, 5]), LOSSES.cdf([-1, 5]), LOSSES.cdf([np.inf, 5])) == (0, 0, 0.5)


@pytest.mark.parametrize("count", [stats.binom(5, 0.3), stats.Binomial(n=5, p=0.3)])
def test_a_discrete_margin_has_draws_and_a_cdf_but_no_density(count):
    joint = Joint(Clayton(2), [count, stats.expon()])
    share = (joint.sample(3000, rng=1) <= [1, 1]).all(axis=1).mean()
    assert share == pytest.approx(joint.cdf([1, 1]), abs=0.03)
    with pytest.raises(InputError, match="margin 0 is discrete"):
        joint.pdf([1, 1])


def test_fit_recovers_the_margins_and_the_copula():
    x = LOSSES.sample(2000, rng=1)
    fitted = Joint.fit(x, [stats.gamma, stats.Normal], ["gumbel", "frank"])
    assert fitted.copula.name == "gumbel"
    assert fitted.copula.theta == pytest.approx(2, abs=0.1)
    assert fitted.margins[0].ppf(0.9) == pytest.approx(LOSSES.margins[0].ppf(0.9), rel=0.05)
    assert fitted.margins[1].mean() == pytest.approx(5, abs=0.15)


def test_fit_keeps_a_given_margin_and_calls_a_function():
    x, kept = LOSSES.sample(100, rng=1), LOSSES.margins[0]
    fitted = Joint.fit(x, [kept, lambda column: stats.norm(column.mean(), 2)], "gumbel", "itau")
    assert fitted.margins[0] is kept
    assert fitted.margins[1].mean() == x[:, 1].mean()
    assert fitted.copula.tau == pytest.approx(stats.kendalltau(*x.T).statistic)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Joint(Independence(3), [stats.norm()] * 2), "list of 3"),
        (lambda: Joint(Gumbel(2), [stats.norm(), stats.gamma]), "margin 1 must be one SciPy"),
        (lambda: Joint(Gumbel(2), [stats.norm(0, -1), stats.norm()]), "valid parameters"),
        (lambda: LOSSES.sample(1, given={0: -1}), r"given\[0\] must lie in \[0, inf\]"),
        (lambda: LOSSES.sample(1, given={2: 1}), "variables 0 to 1"),
        (lambda: LOSSES.cdf([1, 2, 3]), "2 columns"),
        (lambda: Joint.fit(NORMAL.sample(20, 1), [stats.expon()] * 2, "t"), "outside its margin"),
        (lambda: Joint.fit(NORMAL.sample(20, 1), [stats.poisson] * 2, "t"), "cannot fit margin 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
