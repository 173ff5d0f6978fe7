"""The properties of every copula. A subclass supplies a `copula` fixture and inherits the tests."""

import numpy as np
import pytest
from scipy import stats

from copulab.numerics.quadrature import composite


class SingularProperties:
    """What holds with or without a density."""

    cdf_tolerance = 1e-10

    def test_margins_are_uniform(self, copula):
        levels = np.array([0.001, 0.2, 0.5, 0.93])
        for j in range(copula.dim):
            u = np.ones((4, copula.dim))
            u[:, j] = levels
            # The public method clips to the Frechet bounds, which alone would force this.
            inner = copula.formulas.cdf(np.minimum(u.T, 1 - 1e-15))
            assert inner == pytest.approx(levels, abs=self.cdf_tolerance)
            assert copula.cdf(u) == pytest.approx(levels, abs=1e-14)

    def test_cdf_lies_within_the_frechet_bounds(self, copula):
        u = np.random.default_rng(1).random((copula.dim, 200 if copula.dim == 2 else 6))
        values = copula.formulas.cdf(u)
        assert np.all(values <= u.min(axis=0) + self.cdf_tolerance)
        assert np.all(values >= np.maximum(u.sum(axis=0) - copula.dim + 1, 0) - self.cdf_tolerance)

    def test_sampler_follows_the_cdf(self, copula):
        n, u = 20_000, copula.sample(20_000, rng=2)
        assert u.shape == (n, copula.dim)
        assert np.all((u > 0) & (u < 1))
        assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-4
        corners = np.random.default_rng(3).uniform(0.1, 0.95, (8, copula.dim))
        shares = (u[:, None] <= corners).all(axis=2).mean(axis=0)
        expected = copula.cdf(corners)
        assert np.all(
            np.abs(shares - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / n) + 1e-4
        )

    def test_a_seed_fixes_the_draws_and_spares_the_global_generator(self, copula):
        before = np.random.get_state()[1:3]  # noqa: NPY002
        assert np.array_equal(copula.sample(5, rng=7), copula.sample(5, rng=7))
        assert not np.array_equal(copula.sample(5, rng=7), copula.sample(5, rng=8))
        np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


class Properties(SingularProperties):
    """What holds for a copula with a density."""

    box = (0.25, 0.75)
    box_panels = 4
    mass_tolerance = 1e-7

    def test_density_integrates_to_the_cdf(self, copula):
        d, panels = copula.dim, self.box_panels
        count = 16 if d == 2 else 6
        nodes, weights = composite(np.linspace(*self.box, panels + 1), [count] * panels)
        index = np.indices([len(nodes)] * d).reshape(d, -1).T
        mass = copula.pdf(nodes[index]) @ weights[index].prod(axis=1)
        corners = np.indices([2] * d).reshape(d, -1).T
        volume = copula.cdf(np.array(self.box)[corners]) @ (-1.0) ** (d - corners.sum(axis=1))
        assert mass == pytest.approx(volume, abs=self.mass_tolerance)


class PairProperties(Properties):
    """What holds for a bivariate copula with a density."""

    @pytest.mark.parametrize("given", [0, 1])
    def test_conditional_is_the_slope_of_the_cdf(self, copula, given):
        u = np.random.default_rng(4).uniform(0.02, 0.98, (50, 2))
        step = 1e-6 * np.eye(2)[given]
        slope = (copula.cdf(u + step) - copula.cdf(u - step)) / 2e-6
        assert copula.conditional(u, given) == pytest.approx(slope, abs=2e-6)

    @pytest.mark.parametrize("given", [0, 1])
    def test_inverse_conditional_inverts_it(self, copula, given):
        u = np.random.default_rng(5).uniform(0.001, 0.999, (50, 2))
        points = u.copy()
        points[:, 1 - given] = copula.inverse_conditional(u, given)
        assert copula.conditional(points, given) == pytest.approx(u[:, 1 - given], abs=1e-8)

    def test_rank_correlations_match_a_sample(self, copula):
        u = copula.sample(20_000, rng=6)
        assert copula.tau == pytest.approx(stats.kendalltau(*u.T).statistic, abs=0.02)
        assert copula.spearman == pytest.approx(stats.spearmanr(u).statistic, abs=0.03)
