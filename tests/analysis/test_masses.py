import mpmath
import numpy as np
import pytest
from scipy import stats

import copulab
from copulab import Clayton, Gaussian, Gumbel, Joint

COUNTS = [stats.binom(3, 0.3), stats.Binomial(n=2, p=0.6)]
MATRIX = 0.5 + 0.5 * np.eye(4)


@pytest.mark.parametrize(
    "copula",
    [
        Clayton(2).rotated(90),
        copulab.StudentT(0.9, 3),
        copulab.Comonotone(),
        Gumbel(2, dim=3),
        Gaussian(MATRIX[:3, :3]),
        Gaussian(MATRIX),
    ],
)
def test_masses_are_the_shares_of_a_sample_and_add_up_to_the_margins(copula):
    margins = [*COUNTS, stats.bernoulli(0.4), stats.bernoulli(0.7)][: copula.dim]
    shape = (4, 3, 2, 2)[: copula.dim]
    joint = Joint(copula, margins)
    masses = joint.pmf(np.moveaxis(np.indices(shape), 0, -1))
    shares = np.zeros(shape)
    np.add.at(shares, tuple(joint.sample(20_000, rng=1).astype(int).T), 1 / 20_000)
    assert masses == pytest.approx(shares, abs=0.01)
    first = masses.reshape(4, -1).sum(axis=1)
    assert first == pytest.approx(COUNTS[0].pmf(range(4)), rel=1e-5 if copula.dim < 4 else 3e-3)


def test_values_that_a_margin_never_takes_have_no_mass():
    halves = stats.rv_discrete(values=([0, 0.5, 1], [0.2, 0.3, 0.5]))
    joint = Joint(Clayton(2), [halves, stats.bernoulli(0.4)])
    assert joint.pmf([[0.25, 0], [0, 2], [-1, 0]]).tolist() == [0, 0, 0]
    assert joint.pmf([0.5, 0]) == pytest.approx(joint.cdf([0.5, 0]) - joint.cdf([0, 0]))


@pytest.mark.parametrize("x", [(1, 0.5), (0, 3.0), (25, 9.0), (25, -2.0), (2, 12.0)])
def test_a_count_beside_a_normal_is_a_difference_of_normal_probabilities(x):
    count, y = stats.poisson(2), x[1]
    ends = (stats.norm.isf(count.sf([x[0] - 1, x[0]])) - 0.6 * y) / 0.8
    with mpmath.workdps(100):
        exact = float(mpmath.log(mpmath.ncdf(ends[1]) - mpmath.ncdf(ends[0])))
    found = Joint(Gaussian(0.6), [count, stats.norm()]).logpdf(x)
    assert found == pytest.approx(exact + stats.norm.logpdf(y), abs=1e-6)


@pytest.mark.parametrize("x", [(0, 0), (3, 1), (15, 15), (25, 25), (0, 25), (24, 3)])
def test_small_masses_keep_their_digits(x):
    def depth(k):
        return -mpmath.log(mpmath.gammainc(k + 1, 2, regularized=True)) if k >= 0 else mpmath.inf

    def cdf(i, j):
        return mpmath.exp(-mpmath.sqrt(depth(x[0] - i) ** 2 + depth(x[1] - j) ** 2))

    with mpmath.workdps(100):
        exact = float(mpmath.log(cdf(0, 0) - cdf(0, 1) - cdf(1, 0) + cdf(1, 1)))
    assert Joint(Gumbel(2), [stats.poisson(2)] * 2).logpmf(x) == pytest.approx(exact, abs=1e-6)
