import numpy as np
import pytest
from scipy import stats

from copulab import Bernstein, Checkerboard, Clayton, Gaussian, Gumbel, NegativeBinomial, Poisson
from tests.analysis.aggregation.claims import CLAIMS
from tests.copulas.families.properties import PairProperties, Properties

TIED = CLAIMS.round()
TRIPLE = Clayton(2, dim=3).sample(16, rng=1).round(1)

# Checkerboards have edges at multiples of 1/8, where the suite's panels end.
PAIRS = {
    "checkerboard": Checkerboard([[3, 2, 0, 1], [0, 1, 3, 2]]),
    "checkerboard of ties": Checkerboard.from_data(TIED, 8),
    "checkerboard of a copula": Checkerboard.from_copula(Gaussian(-0.7), 8),
    "rook": Checkerboard.rook([[0, 1, 2, 3], [1, 2, 3, 0]]),
    "bernstein": Bernstein([[2, 1, 0], [0, 1, 2], [1, 1, 1]]),
    "bernstein of data": Bernstein.from_data(CLAIMS),
    "bernstein of ties": Bernstein.from_data(TIED),
    "sharper bernstein": Bernstein.from_data(CLAIMS, 6, sharpness=3),
    "bernstein of a copula": Bernstein.from_copula(Gumbel(3), 12),
    "negative binomial": NegativeBinomial(2.5),
    "negative binomial block": NegativeBinomial(
        1, np.array([[4, 2, 0], [1, 0, 1], [1, 0, 0]]) / 12
    ),
    "negative binomial of ties": NegativeBinomial.from_data(TIED, 2),
    "poisson": Poisson(3),
    "poisson block": Poisson(1, np.array([[2, 2, 0], [1, 0, 1], [1, 0, 0]]) / 8),
    "poisson of data": Poisson.from_data(CLAIMS),
}
TRIPLES = {
    "checkerboard": Checkerboard.from_data(TRIPLE, 4),
    "bernstein": Bernstein.from_data(TRIPLE),
    "negative binomial": NegativeBinomial(2, dim=3),
    "negative binomial of data": NegativeBinomial.from_data(TRIPLE, 1),
    "poisson": Poisson(1, dim=3),
}


class TestPairs(PairProperties):
    @pytest.fixture(params=PAIRS)
    def copula(self, request):
        return PAIRS[request.param]


class TestTriples(Properties):
    box_panels = 2

    @pytest.fixture(params=TRIPLES)
    def copula(self, request):
        return TRIPLES[request.param]

    def test_conditional_draws_follow_the_slope_of_the_cdf(self, copula):
        u = copula.sample(20_000, rng=1, given={1: 0.8})
        slope = (copula.cdf([0.7, 0.8 + 1e-6, 0.9]) - copula.cdf([0.7, 0.8 - 1e-6, 0.9])) / 2e-6
        assert np.mean((u[:, 0] <= 0.7) & (u[:, 2] <= 0.9)) == pytest.approx(slope, abs=0.015)

    def test_rank_correlations_are_matrices_that_match_a_sample(self, copula):
        u = copula.sample(20_000, rng=2)
        assert copula.spearman == pytest.approx(np.corrcoef(u.T), abs=0.025)
        assert copula.tau[2, 0] == pytest.approx(stats.kendalltau(*u.T[::2]).statistic, abs=0.02)
