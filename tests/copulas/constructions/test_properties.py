import numpy as np
import pytest
from scipy import stats

from copulab import (
    Bernstein,
    Checkerboard,
    Clayton,
    Comonotone,
    Countermonotone,
    Frank,
    Gaussian,
    Gumbel,
    Independence,
    InputError,
    Joe,
    Khoudraji,
    Maxima,
    Mixture,
    Nested,
    StudentT,
)
from tests.copulas.families.properties import PairProperties, Properties, SingularProperties

M, W = Comonotone(), Countermonotone()
MATRIX = [[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]]
PAIRS = [
    Khoudraji(Gumbel(4), [0.3, 1]),
    Khoudraji(Clayton(3).rotated(90), [0.8, 0.5]),
    Khoudraji(M, [0, 0.5]),
    Khoudraji(Bernstein(np.eye(3)), [0.5, 0.9]),
    Maxima(Clayton(4), 3),
    Maxima(Gaussian(-0.8), 2),
    Mixture([Clayton(3), Gumbel(2).rotated(270), Independence()], [0.5, 0.3, 0.2]),
    Mixture([Checkerboard(np.eye(4)), Frank(-4)]),
    Maxima(Khoudraji(Mixture([Joe(3), Frank(5)]), [0.9, 0.4]), 2),
]
LARGER = [
    Khoudraji(Clayton(3, dim=3), [0.4, 1, 0.8]),
    Maxima(Frank(5, dim=3), 4),
    Maxima(Nested(Clayton(1), [None, Clayton(3)]), 2),
    Mixture([Gumbel(2, dim=3), Independence(3)], [0.7, 0.3]),
    Nested(Gumbel(1.5), [Gumbel(3), None]),
    Nested(Gumbel(1), [None, Gumbel(2)]),
    Nested(Clayton(0.5), [None, Clayton(3)]),
    Nested(Clayton(0), [Clayton(2), None]),
    Nested(Clayton(2), [Clayton(2), None]),
    Nested(Gumbel(1.2), [Gumbel(2), Gumbel(1.6)]),
    Nested(Clayton(0.3), [Nested(Clayton(1), [None, Clayton(2)]), None]),
]
SINGULAR_PAIRS = [
    M,
    W,
    Khoudraji(M, [0.3, 0.8]),
    Khoudraji(W, [0.6, 0.9]),
    Maxima(W, 3),
    Mixture([M, W, Clayton(2)], [0.3, 0.2, 0.5]),
]


class TestPairs(PairProperties):
    @pytest.fixture(params=PAIRS, ids=repr)
    def copula(self, request):
        return request.param


class TestLarger(Properties):
    box_panels = 2

    @pytest.fixture(params=LARGER, ids=repr)
    def copula(self, request):
        return request.param

    def test_conditional_draws_follow_the_slope_of_the_cdf(self, copula):
        u, point = copula.sample(4000, rng=1, given={1: 0.6}), np.full(copula.dim, 0.6)
        step = 1e-6 * np.eye(copula.dim)[1]
        slope = (copula.cdf(point + step) - copula.cdf(point - step)) / 2e-6
        assert (u <= point).all(axis=1).mean() == pytest.approx(slope, abs=0.03)


class TestSingular(SingularProperties):
    @pytest.fixture(params=[*SINGULAR_PAIRS, Comonotone(4)], ids=repr)
    def copula(self, request):
        return request.param

    def test_the_density_is_refused(self, copula):
        with pytest.raises(InputError, match="no density"):
            copula.pdf([0.5] * copula.dim)


@pytest.mark.parametrize("copula", SINGULAR_PAIRS, ids=repr)
def test_singular_rank_correlations_match_a_sample(copula):
    u = copula.sample(20_000, rng=6)
    assert copula.tau == pytest.approx(stats.kendalltau(*u.T).statistic, abs=0.02)
    assert copula.spearman == pytest.approx(np.corrcoef(u.T)[0, 1], abs=0.03)


@pytest.mark.parametrize("copula", SINGULAR_PAIRS, ids=repr)
def test_singular_conditional_draws_follow_the_slope_of_the_cdf(copula):
    u = copula.sample(4000, rng=1, given={1: 0.3})[:, 0]
    for level in (0.2, 0.5, 0.8):
        slope = (copula.cdf([level, 0.3 + 1e-6]) - copula.cdf([level, 0.3 - 1e-6])) / 2e-6
        assert np.mean(u <= level) == pytest.approx(slope, abs=0.03)


@pytest.mark.parametrize("base", [Gaussian(MATRIX), StudentT(MATRIX, 4)], ids=["gaussian", "t"])
def test_elliptical_derivatives_are_integrals_of_the_density(base):
    from copulab.copulas.constructions.partials import log_partial
    from copulab.numerics.quadrature import tanh_sinh

    point, (nodes, weights) = np.array([0.3, 0.7, 0.6]), tanh_sinh(41)
    line = np.column_stack([np.full(41, 0.3), 0.7 * nodes, np.full(41, 0.6)])
    plane = np.stack(np.broadcast_arrays(0.3 * nodes[:, None], 0.7, 0.6 * nodes), axis=-1)
    found = [np.exp(log_partial(base, point[:, None], along))[0] for along in ((0, 2), (1,))]
    expected = [0.7 * weights @ base.pdf(line), 0.18 * weights @ base.pdf(plane) @ weights]
    assert found == pytest.approx(expected, rel=1e-6)
