import numpy as np
import pytest

from copulab import Gaussian, aggregate
from copulab.analysis.aggregation.correlation import comonotone_correlation
from copulab.analysis.aggregation.margins import Lognormal, Lomax
from copulab.analysis.aggregation.measures import simulated_correlation
from tests.analysis.aggregation.claims import CLAIMS

MARGINS = [Lognormal(0, 0.3), Lognormal(20, 0.6)]


def of_lognormals(rho):
    return np.expm1(rho * 0.3 * 0.6) / np.sqrt(np.expm1(0.3**2) * np.expm1(0.6**2))


def test_simulated_correlations_scatter_round_the_closed_form_as_their_errors_say():
    rng = np.random.default_rng(1)
    runs = [simulated_correlation(Gaussian(0.7), MARGINS, 5000, rng) for _ in range(100)]
    values = np.array([run.pearson for run in runs])
    assert values.mean() == pytest.approx(of_lognormals(0.7), abs=0.003)
    assert np.mean([run.mcse for run in runs]) == pytest.approx(values.std(), rel=0.2)


def test_the_comonotone_correlation_is_exact_and_an_infinite_variance_has_none():
    matrix = comonotone_correlation([*MARGINS, Lomax(2, 1)]).pearson
    assert matrix[0, 1] == pytest.approx(of_lognormals(1), rel=1e-8)
    assert np.isnan(matrix[2]).all()


def test_the_twenty_claims_have_about_the_published_correlations():
    published = {"bernstein": 0.5437, "negative_binomial": 0.9072}
    result = aggregate(CLAIMS, copulas=list(published), levels=0.995, draws=300_000)
    found = {name: each.pearson for name, each in result.correlations.items()}
    assert found == pytest.approx(published, abs=0.03)
    assert result.worst_copula.value_at_risk == result.worst[0]
