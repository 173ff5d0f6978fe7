import numpy as np
import pytest
from scipy.stats import norm

from copulab import InputError, fit, fit_vine, vuong_test
from tests.analysis.vines.models import MIXED, compiled

U = MIXED.sample(200, rng=1)


def test_the_three_statistics_follow_their_definition():
    rival = fit_vine(U, "gaussian", margins="known", truncate=2)
    ratios = np.log(compiled(MIXED).pdf(U) / compiled(rival).pdf(U))
    tests = vuong_test(MIXED, rival, U)
    # Ten parameters against seven.
    for name, penalty in {"none": 0, "akaike": 3, "schwarz": 3 * np.log(200) / 2}.items():
        z = (ratios.sum() - penalty) / (200**0.5 * ratios.std(ddof=1))
        assert tests[name] == pytest.approx((z, 2 * norm.sf(z)), rel=1e-5)
    assert vuong_test(rival, MIXED, U)["schwarz"].statistic == -tests["schwarz"].statistic < -2


def test_a_vine_beats_one_copula_for_all_columns_on_the_ranks_that_both_saw():
    x = 100 * U
    vine, plain = fit_vine(x, ["clayton", "gumbel", "frank"]), fit(x, "gaussian")
    assert vuong_test(vine, plain, x)["akaike"].statistic > 2


def test_equal_models_are_refused():
    with pytest.raises(InputError, match="same density"):
        vuong_test(MIXED, MIXED, U)
