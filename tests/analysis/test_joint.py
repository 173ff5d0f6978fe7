import copy
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulab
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


def test_each_row_may_have_its_own_given_value():
    held = np.linspace(-30, 30, 4000)
    x = NORMAL.sample(4000, rng=1, given={0: held})
    assert (x[:, 0] == held).all()
    assert stats.kstest(x[:, 1] + 1 - 0.9 * (held - 1), stats.norm(0, 2.4).cdf).pvalue > 0.01


@pytest.mark.parametrize("value", [6, 8, 12, 30, -12])
def test_the_normal_distribution_is_exact_in_both_tails(value):
    joint = Joint(Gaussian(0.5), [stats.norm(), stats.Normal()])
    exact = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).logpdf([value, value])
    assert joint.logpdf([value, value]) == pytest.approx(exact, rel=1e-10)
    drawn = joint.sample(2000, rng=1, given={0: value})[:, 1]
    assert stats.kstest(drawn, stats.norm(value / 2, 0.75**0.5).cdf).pvalue > 0.01


def test_the_t_distribution_is_exact_in_its_upper_tail():
    joint, x = Joint(copulab.StudentT(0.5, 4), [stats.t(4)] * 2), np.array([1e9, -3e8])
    exact = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4).logpdf(x)
    assert joint.logpdf(x) == pytest.approx(exact, rel=1e-10)
    drawn = joint.sample(2000, rng=1, given={0: 1e9})[:, 1] / 1e9
    assert stats.kstest(drawn, stats.t(5, 0.5, 0.15**0.5).cdf).pvalue > 0.01


def gumbel(u, v):
    return mpmath.exp(-mpmath.hypot(mpmath.log(u), mpmath.log(v)))


def clayton(u, v):
    return 1 / mpmath.sqrt(u**-2 + v**-2 - 1)


def bb7(u, v):
    return 1 - mpmath.cbrt(1 - 1 / (1 / (1 - (1 - u) ** 3) + 1 / (1 - (1 - v) ** 3) - 1))


def joe(u, v):
    return 1 - mpmath.cbrt(1 - (1 - (1 - u) ** 3) * (1 - (1 - v) ** 3))


@pytest.mark.parametrize("held", [12, 30, 80])
@pytest.mark.parametrize(
    ("copula", "cdf"),
    [
        (Gumbel(2), gumbel),
        (Clayton(2), clayton),
        (copulab.Joe(3), joe),
        (copulab.BB1(2, delta=1), clayton),
        (copulab.BB7(3, delta=1), bb7),
        (Clayton(2).rotated(180), lambda u, v: u + v - 1 + clayton(1 - u, 1 - v)),
        (Clayton(2).rotated(90), lambda u, v: v - clayton(1 - u, v)),
    ],
)
def test_the_upper_tail_agrees_with_many_digits(copula, cdf, held):
    joint = Joint(copula, [stats.expon()] * 2)

    def exact(x, y, orders):
        with mpmath.workdps(150):
            of_both = mpmath.diff(lambda *z: cdf(*(-mpmath.expm1(-t) for t in z)), (x, y), orders)
            return float(mpmath.log(of_both))

    assert joint.logpdf([held, held + 1]) == pytest.approx(exact(held, held + 1, (1, 1)), rel=1e-9)
    drawn = joint.sample(2000, rng=1, given={0: held})[:, 1]
    for level in (0.2, 0.8):
        share = np.exp(exact(held, np.quantile(drawn, level), (1, 0)) + held)
        assert share == pytest.approx(level, abs=0.03)


@pytest.mark.filterwarnings("error::copulab.DataWarning")
def test_a_tail_that_cannot_be_resolved_is_announced_only_where_it_matters():
    margins = [stats.norm()] * 2
    Joint(copulab.Plackett(3), margins).logpdf([12, 12])
    Joint(Independence(), margins).sample(5, given={0: 12})
    skewed = Joint(copulab.Khoudraji(Gumbel(2), [0.5, 0.8]), margins)
    for call in (lambda: skewed.logpdf([12, 12]), lambda: skewed.sample(20, 1, given={0: 12})):
        with pytest.warns(copulab.DataWarning, match="not accurate"):
            call()
    with pytest.warns(copulab.DataWarning, match="not accurate"):
        Joint(Gaussian(0.5), margins).logpdf([50, 50])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_keeps_the_parameters_of_a_normal_margin(duplicate):
    normal = stats.Normal(mu=5, sigma=2)
    margins = duplicate(Joint(Gumbel(2), [normal, stats.truncate(normal, 3, 7)])).margins
    assert (margins[0].mean(), margins[0].variance()) == (5, 4)
    assert margins[1].median() == pytest.approx(5)


def test_a_fitted_joint_finds_its_columns_by_name():
    frame = pd.DataFrame(LOSSES.sample(50, rng=1), columns=["a", "b"])
    fitted, turned = Joint.fit(frame, LOSSES.margins, "gumbel"), frame[["b", "a"]]
    assert (fitted.logpdf(turned) == fitted.logpdf(frame.to_numpy())).all()
    assert fitted.cdf(turned.iloc[0]) == fitted.cdf(frame.to_numpy()[0])


def test_there_is_no_mass_outside_the_support():
    assert (LOSSES.pdf([-1, 5]), LOSSES.cdf([-1, 5]), LOSSES.cdf([np.inf, 5])) == (0, 0, 0.5)


@pytest.mark.parametrize("count", [stats.binom(5, 0.3), stats.Binomial(n=5, p=0.3)])
def test_a_discrete_margin_has_draws_and_a_cdf_but_cannot_be_given(count):
    joint = Joint(Clayton(2), [count, stats.expon()])
    share = (joint.sample(3000, rng=1) <= [1, 1]).all(axis=1).mean()
    assert share == pytest.approx(joint.cdf([1, 1]), abs=0.03)
    with pytest.raises(InputError, match="margin 0 is discrete"):
        joint.sample(1, given={0: 1})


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
        (lambda: LOSSES.sample(3, given={0: [1, 2]}), "one for each of the 3 rows"),
        (lambda: LOSSES.pmf([1, 2]), "no margin is discrete"),
        (lambda: LOSSES.cdf([1, 2, 3]), "2 columns"),
        (lambda: Joint.fit(NORMAL.sample(20, 1), [stats.expon()] * 2, "t"), "outside its margin"),
        (lambda: Joint.fit(NORMAL.sample(20, 1), [stats.poisson] * 2, "t"), "cannot fit margin 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
