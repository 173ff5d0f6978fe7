import pickle
import tracemalloc
from itertools import permutations
from math import comb

import numpy as np
import pytest
from scipy import stats

from copulab import (
    Bernstein,
    Checkerboard,
    Frank,
    Gaussian,
    Gumbel,
    InputError,
    NegativeBinomial,
    Poisson,
)
from copulab.copulas.constructions.concordance import concordance, spearman_by_quadrature
from copulab.numerics.quadrature import composite

POINTS = np.vstack([np.random.default_rng(1).random((20, 2)), [[0.999, 0.9999], [1e-6, 0.5]]])
U, V = POINTS.T
DATA = Gumbel(2).sample(15, rng=1)
FITTED = [Checkerboard, Bernstein, NegativeBinomial, Poisson]


def test_negative_binomial_with_beta_one_has_the_published_cdf():
    expected = U * V * (2 - U - V) / (1 - U * V)
    assert NegativeBinomial(1).cdf(POINTS) == pytest.approx(expected, abs=1e-12)


def test_negative_binomial_with_beta_two_has_the_published_density_into_the_corner():
    u, v = np.vstack([POINTS, [1 - 1e-9, 1 - 2e-9]]).T
    gap = (1 - u) + u * (1 - v)  # 1 - uv, without cancellation
    expected = 3 * (1 + 3 * u * v) * (1 - u) ** 2 * (1 - v) ** 2 / gap**5
    assert NegativeBinomial(2).pdf(np.column_stack([u, v])) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("beta", [1, 2, 5, 40])
def test_negative_binomial_has_the_published_upper_tail_dependence(beta):
    copula, expected = NegativeBinomial(beta), 1 - comb(2 * beta, beta) / 4**beta
    assert copula.tail_dependence == pytest.approx((0, expected))
    assert 2 - 2 * copula.conditional([1 - 1e-7] * 2) == pytest.approx(expected, abs=1e-5)


def test_poisson_density_is_a_bessel_function():
    from scipy.special import i0

    root = np.sqrt(3 * 4 * np.log1p(-U) * np.log1p(-V))
    expected = 4 * ((1 - U) * (1 - V)) ** 3 * i0(2 * root)
    assert Poisson(3).pdf(POINTS) == pytest.approx(expected, rel=1e-11)


def test_poisson_has_no_tail_dependence():
    slopes = [2 - 2 * Poisson(1).conditional([1 - q] * 2) for q in (1e-3, 1e-8, 1e-14)]
    assert slopes[0] > 2 * slopes[1] > 4 * slopes[2] > 0
    assert Poisson(1).tail_dependence == (0, 0)


def test_bernstein_of_data_is_the_mean_of_beta_products_at_the_ranks():
    r = stats.rankdata(DATA, axis=0)[:, None]
    copula, parts = Bernstein.from_data(DATA), stats.beta(r, 16 - r)
    assert copula.cdf(POINTS) == pytest.approx(parts.cdf(POINTS).prod(axis=2).mean(axis=0))
    assert copula.pdf(POINTS) == pytest.approx(parts.pdf(POINTS).prod(axis=2).mean(axis=0))


def test_log_density_far_from_all_rows_does_not_underflow():
    x, rank = np.tile(np.arange(2000.0), (2, 1)).T, np.arange(1, 2001)[:, None]
    terms = stats.beta(rank, 2001 - rank).logpdf([0.001, 0.999]).sum(axis=1)
    expected = np.logaddexp.reduce(terms) - np.log(2000)
    assert expected < -1000
    assert Bernstein.from_data(x).logpdf([0.001, 0.999]) == pytest.approx(expected)


def test_ties_are_the_mean_over_all_ways_to_break_them():
    x = np.array([[1, 1], [2, 4], [2, 2], [2, 5], [3, 3.0]])
    broken = [x + np.outer([0, *order, 0], [0.1, 0]) for order in permutations(range(3))]
    expected = np.mean([Bernstein.from_data(each).cdf(POINTS) for each in broken], axis=0)
    assert Bernstein.from_data(x).cdf(POINTS) == pytest.approx(expected)


@pytest.mark.parametrize("kind", FITTED)
def test_the_order_of_tied_rows_changes_nothing(kind):
    x = DATA.round(1)
    assert np.array_equal(kind.from_data(x).sample(9, 1), kind.from_data(x[::-1]).sample(9, 1))


@pytest.mark.parametrize("kind", FITTED)
def test_a_pickled_copula_draws_the_same(kind):
    copula = kind.from_data(DATA)
    assert np.array_equal(pickle.loads(pickle.dumps(copula)).sample(9, 1), copula.sample(9, 1))


@pytest.mark.parametrize("kind", FITTED)
def test_a_fit_in_ten_dimensions_stores_no_grid(kind):
    x = np.random.default_rng(1).random((300, 10))
    tracemalloc.start()
    kind.from_data(x).cdf([0.9] * 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_sharpness_sums_neighbouring_functions():
    def phi(u):
        return stats.binom.pmf(np.arange(6)[:, None], 5, u).reshape(2, 3, -1).sum(axis=1)

    sharper = Bernstein(np.eye(2), sharpness=3)
    assert sharper.pdf(POINTS) == pytest.approx(2 * (phi(U) * phi(V)).sum(axis=0))
    assert Bernstein(np.eye(2)).tau < sharper.tau < Checkerboard(np.eye(2)).tau


def test_the_smallest_bernstein_copula_is_farlie_gumbel_morgenstern():
    assert (Bernstein(np.eye(2)).tau, Bernstein(np.eye(2)).spearman) == pytest.approx(
        (2 / 9, 1 / 3)
    )


def test_checkerboard_tau_is_the_sample_tau_shrunk():
    expected = stats.kendalltau(*DATA.T).statistic * 14 / 15
    assert Checkerboard.from_data(DATA).tau == pytest.approx(expected)


@pytest.mark.parametrize(
    "copula",
    [
        Checkerboard.from_data(DATA.round(1)),
        Checkerboard.from_data(DATA, 4),
        Bernstein.from_data(DATA.round(1), 5),
    ],
    ids=repr,
)
def test_exact_rank_correlations_match_adaptive_quadrature(copula):
    assert copula.tau == pytest.approx(concordance(copula, copula), abs=1e-7)
    assert copula.spearman == pytest.approx(spearman_by_quadrature(copula), abs=1e-7)


def test_negative_binomial_rank_correlations_match_the_closed_form():
    assert NegativeBinomial(1).spearman == pytest.approx(4 * np.pi**2 - 39, abs=1e-10)
    assert NegativeBinomial(1).tau == pytest.approx(1 / 3, abs=1e-9)


def test_kendalls_function_of_a_checkerboard_integrates_to_tau():
    copula, (w, weights) = Checkerboard.from_data(DATA, 3), composite([0, 1 / 3, 2 / 3, 1], [8] * 3)
    assert 3 - 4 * weights @ copula.kendall(w) == pytest.approx(copula.tau, abs=2e-3)


def test_approximations_converge_to_the_copula():
    for kind in (Checkerboard, Bernstein):
        coarse, fine = (kind.from_copula(Frank(6), m).cdf(POINTS) for m in (10, 100))
        exact = Frank(6).cdf(POINTS)
        assert np.abs(fine - exact).max() < np.abs(coarse - exact).max() / 7


def test_an_approximation_of_a_noisy_cdf_keeps_uniform_margins():
    copula = Checkerboard.from_copula(Gaussian(0.95 + 0.05 * np.eye(3)), 4)
    assert copula.formulas.cdf(np.array([[1], [0.25], [1]])) == pytest.approx(0.25, abs=1e-10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bernstein([[0.5, 0.1], [0.1, 0.3]]), "row 0 .* has mass 0.6 and needs 0.5"),
        (lambda: Checkerboard([[1, 0], [1, 0]]), "column 0 .* has mass 1 and needs 0.5"),
        (lambda: Checkerboard([[0, 0], [0, 0]]), "wrong margins"),
        (lambda: Checkerboard([[0.6, -0.1], [-0.1, 0.6]]), r"-0.1 at \[0, 1\]"),
        (lambda: Checkerboard([[1, 0], [1]]), "equal length"),
        (lambda: Checkerboard.rook([[0, 1, 2], [1, 2, 3]]), "number 1 .* lacks 0"),
        (lambda: Checkerboard.rook([1, 0]), "two or more lists"),
        (lambda: NegativeBinomial(1, np.eye(2) / 2), "margins must be 0.5, 0.166666666667"),
        (lambda: Poisson(1, [[0.5, 0]]), "axes of one length"),
        (lambda: Poisson(0), "gamma must lie in"),
        (lambda: Bernstein.from_data([[1, 2], [np.nan, 3]]), "row 1, column 0"),
        (lambda: Bernstein.from_copula(Gumbel(2, dim=10), 10), "more than 4,000,000 cells"),
        (lambda: Bernstein.from_data(DATA, 50_000).tau, "too fine"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
