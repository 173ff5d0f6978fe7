import numpy as np
import pytest
from scipy import integrate, stats

from copulab import (
    Checkerboard,
    Clayton,
    Comonotone,
    Countermonotone,
    Frank,
    Gaussian,
    Gumbel,
    Independence,
    InputError,
    Khoudraji,
    Maxima,
    Mixture,
    Nested,
    Rotated,
)
from copulab.copulas.constructions.concordance import concordance, spearman_by_quadrature

M, W = Comonotone(), Countermonotone()
POINTS = np.random.default_rng(1).random((20, 2))


@pytest.mark.parametrize(
    "copula",
    [
        Khoudraji(M, [0.3, 0.8]),
        Khoudraji(M, [0.02, 1]),
        Mixture([M, W, Independence()], [0.5, 0.2, 0.3]),
        Mixture([W, Gumbel(3)]),
        Gumbel(50),
        Gaussian(-0.9995),
        Rotated(Checkerboard.rook([[0, 1, 2], [1, 2, 0]]), 90),
    ],
    ids=repr,
)
def test_quadrature_meets_exact_rank_correlations_across_jumps_and_ridges(copula):
    assert concordance(copula, copula) == pytest.approx(copula.tau, abs=1e-7)
    assert spearman_by_quadrature(copula) == pytest.approx(copula.spearman, abs=1e-7)


def test_the_frechet_family_has_nelsens_tau():
    a, b = 0.5, 0.2
    copula = Mixture([M, W, Independence()], [a, b, 1 - a - b])
    assert (copula.tau, copula.spearman) == pytest.approx(((a - b) * (a + b + 2) / 3, a - b))


def test_a_mixture_of_gaussians_has_the_arcsine_tau():
    rho, w = np.array([0.9, -0.4]), np.array([0.7, 0.3])
    expected = w @ (2 / np.pi * np.arcsin((rho[:, None] + rho) / 2)) @ w
    assert Mixture([Gaussian(r) for r in rho], w).tau == pytest.approx(expected, abs=1e-7)


def test_khoudraji_of_gumbel_has_the_spearman_of_its_pickands_function():
    def pickands(t):
        return 0.7 * (1 - t) + ((0.3 * (1 - t)) ** 4 + t**4) ** 0.25

    copula = Khoudraji(Gumbel(4), [0.3, 1])
    expected = 12 * integrate.quad(lambda t: (1 + pickands(t)) ** -2, 0, 1)[0] - 3
    assert copula.spearman == pytest.approx(expected, abs=1e-7)
    assert copula.tail_dependence == pytest.approx((0, 2 - 2 * pickands(0.5)))


def test_maxima_leave_gumbel_unchanged():
    assert Maxima(Gumbel(3), 7).cdf(POINTS) == pytest.approx(Gumbel(3).cdf(POINTS))
    assert Maxima(Gumbel(3), 7).pdf(POINTS) == pytest.approx(Gumbel(3).pdf(POINTS))


def test_maxima_divide_claytons_parameter():
    copula, same = Maxima(Clayton(6), 3), Clayton(2)
    assert copula.pdf(POINTS) == pytest.approx(same.pdf(POINTS))
    assert copula.tau == pytest.approx(same.tau, abs=1e-7)
    assert copula.tail_dependence == pytest.approx(same.tail_dependence)


@pytest.mark.parametrize("k", [2, 3, 10])
def test_maxima_of_the_lower_bound_are_claytons_with_a_negative_parameter(k):
    assert Maxima(W, k).tau == pytest.approx(-1 / (2 * k - 1), abs=1e-7)


def test_kendalls_function_of_marshall_olkin_is_that_of_an_extreme_value_copula():
    copula, w = Khoudraji(M, [0.3, 0.8]), np.array([0.05, 0.4, 0.9])
    assert copula.kendall(w) == pytest.approx(w - (1 - copula.tau) * w * np.log(w), abs=1e-3)


@pytest.mark.parametrize("kind", [Gumbel, Clayton])
def test_nesting_equal_parameters_changes_nothing(kind):
    u = np.random.default_rng(2).random((10, 6))
    nested = Nested(kind(2), [kind(2, dim=3), None, kind(2)])
    assert nested.logpdf(u) == pytest.approx(kind(2, dim=6).logpdf(u))


@pytest.mark.parametrize("kind", [Gumbel, Clayton])
def test_a_nested_cdf_is_the_composition(kind):
    u, nested = np.random.default_rng(2).random((10, 3)), Nested(kind(1.5), [None, kind(4)])
    inner = np.column_stack([u[:, 0], kind(4).cdf(u[:, 1:])])
    assert nested.cdf(u) == pytest.approx(kind(1.5).cdf(inner))


@pytest.mark.parametrize(("outer", "inner"), [(Gumbel(9), Gumbel(50)), (Clayton(20), Clayton(90))])
def test_strong_nestings_sample_their_matrix_of_tau(outer, inner):
    nested = Nested(outer, [inner, None])
    u = nested.sample(3000, rng=1)
    assert (nested.tau[0, 1], nested.tau[1, 2]) == (inner.tau, outer.tau)
    for j in (0, 1):
        found = stats.kendalltau(u[:, j], u[:, j + 1]).statistic
        assert found == pytest.approx(nested.tau[j, j + 1], abs=0.006)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Nested(Gumbel(3), [Gumbel(2), None]), "inner theta 2 is below the outer 3"),
        (lambda: Nested(Gumbel(2), [Clayton(3), None]), "must hold Gumbel copulas"),
        (lambda: Nested(Frank(2), [Frank(3), None]), "Gumbel or Clayton"),
        (lambda: Countermonotone(3), "only in two dimensions"),
        (lambda: Khoudraji(Gumbel(2), [0.5]), "a must be 2 numbers"),
        (lambda: Khoudraji(Gumbel(2), [0.5, 1.5]), r"a must lie in \[0, 1\]"),
        (lambda: Khoudraji(Gumbel, [0.5, 1]), "base must be a copula"),
        (lambda: Maxima(Gumbel(2), 2.5), "k must be a whole number"),
        (lambda: Mixture([M, W], [0.5, 0.6]), "sum to 1.1"),
        (lambda: Mixture([M, Comonotone(3)]), "one dimension"),
        (lambda: Maxima(Checkerboard(np.eye(100)), 2).tau, "64 cells a side"),
        (lambda: Maxima(Clayton(1, dim=11), 2).pdf([0.5] * 11), "limited to 10 dimensions"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
