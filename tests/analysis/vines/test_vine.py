import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal, norm

from copulab import Clayton, Gaussian, Gumbel, InputError, Vine, VineStructure
from tests.analysis.vines.models import ASYMMETRIC, MATRIX, MIXED, compiled, gaussian_vine

CORRELATION = np.corrcoef(np.random.default_rng(1).normal(size=(5, 12)))
GAUSSIAN = gaussian_vine(VineStructure(MATRIX), CORRELATION)
POINTS = np.random.default_rng(2).uniform(0.02, 0.98, (50, 5))


@pytest.mark.parametrize(
    "structure",
    [*VineStructure.in_natural_order(5), VineStructure.c_vine([3, 1, 4, 0, 2]), GAUSSIAN.structure],
)
def test_a_gaussian_vine_is_the_gaussian_copula_of_its_partial_correlations(structure):
    z = ndtri(POINTS)
    expected = multivariate_normal(cov=CORRELATION).logpdf(z) - norm.logpdf(z).sum(axis=1)
    assert_allclose(gaussian_vine(structure, CORRELATION).logpdf(POINTS), expected, atol=1e-9)


def test_the_rosenblatt_transform_of_a_gaussian_vine_is_whitening_in_its_order():
    order = list(GAUSSIAN.structure.order)
    factor = np.linalg.cholesky(CORRELATION[np.ix_(order, order)])
    expected = ndtr(np.linalg.solve(factor, ndtri(POINTS[:, order]).T).T)
    assert_allclose(GAUSSIAN.rosenblatt(POINTS)[:, order], expected, atol=1e-9)


@pytest.mark.parametrize("vine", [MIXED, ASYMMETRIC])
def test_mixed_families_and_rotations_agree_with_pyvinecopulib(vine):
    peer, u = compiled(vine), vine.inverse_rosenblatt(POINTS)
    assert_allclose(u, peer.inverse_rosenblatt(POINTS), atol=1e-7)
    assert_allclose(vine.pdf(u), peer.pdf(u), rtol=1e-8)
    assert_allclose(vine.rosenblatt(u), POINTS, atol=1e-8)


def test_the_distribution_function_is_near_the_gaussian_one():
    u = 0.4 + 0.6 * POINTS[:5]
    assert_allclose(GAUSSIAN.cdf(u), Gaussian(CORRELATION).cdf(u), atol=1e-3)


def test_a_vine_of_two_variables_is_its_edge_in_the_given_order():
    copula, u = Clayton(2).rotated(90), POINTS[:, :2]
    vine = Vine(VineStructure.d_vine([0, 1]), {(1, 0): copula})
    assert_allclose(vine.logpdf(u), copula.logpdf(u[:, ::-1]))
    assert_allclose(vine.cdf(u), copula.cdf(u[:, ::-1]))


def test_the_log_density_does_not_underflow():
    vine = Vine(VineStructure.d_vine([0, 1, 2]), {(0, 1): Gaussian(0.999)})
    assert vine.logpdf([0.01, 0.99, 0.5]) == pytest.approx(Gaussian(0.999).logpdf([0.01, 0.99]))


def test_samples_follow_their_seed_and_survive_pickling():
    copy = pickle.loads(pickle.dumps(MIXED))
    assert copy == MIXED
    assert hash(copy) == hash(MIXED)
    assert np.array_equal(copy.sample(5, rng=1), MIXED.sample(5, rng=1))
    assert not np.array_equal(MIXED.sample(5, rng=2), MIXED.sample(5, rng=1))


@pytest.mark.parametrize("given", [{4: 0.95}, {1: 0.1, 0: 0.8}, {0: 0.3, 3: 0.9, 4: 0.6}])
def test_conditional_samples_have_the_gaussian_conditional_law(given):
    held, free = list(given), [j for j in range(5) if j not in given]
    slopes = np.linalg.solve(CORRELATION[np.ix_(held, held)], CORRELATION[np.ix_(held, free)])
    u = GAUSSIAN.sample(20_000, rng=3, given=given)
    assert (u[:, held] == list(given.values())).all()
    assert_allclose(ndtri(u[:, free]).mean(axis=0), ndtri(u[0, held]) @ slopes, atol=0.03)
    covariance = CORRELATION[np.ix_(free, free)] - CORRELATION[np.ix_(free, held)] @ slopes
    assert_allclose(np.cov(ndtri(u[:, free]).T), covariance, atol=0.04)


def test_conditioning_keeps_the_direction_of_a_rotation():
    drawn = MIXED.sample(4000, rng=1, given={1: 0.9})[:, 0]
    levels = MIXED.copulas[1, 0].conditional(np.column_stack([np.full(4000, 0.9), drawn]))
    assert_allclose(np.quantile(levels, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.03)


def test_conditions_that_cannot_be_met_exactly_are_refused():
    with pytest.raises(InputError, match=r"condition_on=\[1, 4\]"):
        MIXED.sample(5, given={1: 0.5, 4: 0.5})
    tight = Vine(VineStructure.d_vine([0, 1, 2]), {(0, 1): Gaussian(0.99)})
    with pytest.raises(InputError, match="too improbable"):
        tight.sample(5, given={0: 0.01, 1: 0.99})


@pytest.mark.parametrize(
    ("copulas", "message"),
    [
        ({(0, 5): Gumbel(2)}, "no pair of the variables 0 to 4"),
        ({(0, 1): Gumbel(2), (1, 0): Gumbel(3)}, "the same edge"),
        ({(0, 1): Gaussian(CORRELATION)}, "needs a bivariate copula"),
        ([Gumbel(2)], "must map pairs"),
    ],
)
def test_bad_edges_are_refused(copulas, message):
    with pytest.raises(InputError, match=message):
        Vine(VineStructure(MATRIX), copulas)
