from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from copulab import (
    Comonotone,
    DataWarning,
    Gumbel,
    Independence,
    InputError,
    aggregate,
    worst_value_at_risk,
)
from copulab.analysis.aggregation.margins import Empirical, Gamma, Lomax
from copulab.analysis.aggregation.measures import SimulatedSum, comonotone_risk
from copulab.analysis.aggregation.rearrangement import Bracket
from copulab.analysis.aggregation.tables import excess_notes
from tests.analysis.aggregation.claims import CLAIMS


def simulate(copula, margins, level, draws, seed=1):
    rng = np.random.default_rng(seed)
    return SimulatedSum.of(copula, margins, level, draws, rng, lambda _: None).risk(level)


def test_eight_pareto_risks_have_the_published_worst_value_at_risk():
    lower, upper = worst_value_at_risk([stats.lomax(2)] * 8, 0.99)
    assert (lower, upper) == pytest.approx((141.67, 141.67), rel=1e-3)
    assert comonotone_risk([Lomax(2, 1)] * 8, 0.99).var == pytest.approx(72)


@pytest.mark.parametrize("margin", [stats.lomax(0.1), stats.norm(-50), stats.lognorm(2)])
def test_two_like_risks_are_worst_at_twice_the_middle_of_the_tail(margin):
    lower, upper = worst_value_at_risk([margin] * 2, 0.9, points=10_000)
    assert lower <= 2 * margin.ppf(0.95) <= upper < lower + 0.003 * abs(lower)


def test_uniform_tails_can_be_mixed_to_a_constant():
    bracket = worst_value_at_risk([stats.Uniform(a=0, b=1)] * 3, 0.9, points=1000)
    assert bracket == pytest.approx((2.85, 2.85), abs=1e-3)


def test_independent_gammas_have_the_risk_of_their_gamma_sum():
    risk = simulate(Independence(), [Gamma(1, 2), Gamma(2, 2)], 0.99, 100_000)
    total = stats.gamma(3, scale=2)
    var = total.ppf(0.99)
    assert risk.var == pytest.approx(var, abs=4 * risk.var_mcse)
    assert risk.var_mcse == pytest.approx(np.sqrt(0.99e-7) / total.pdf(var), rel=0.3)
    shortfall = var + integrate.quad(total.sf, var, np.inf)[0] / 0.01
    assert risk.es == pytest.approx(shortfall, abs=4 * risk.es_mcse)


def test_errors_cover_the_truth_even_without_a_finite_variance():
    margins = [Lomax(1.3, 1), Lomax(1.8, 2)]
    exact = comonotone_risk(margins, 0.95)
    runs = [simulate(Comonotone(), margins, 0.95, 4000, seed) for seed in range(300)]
    assert 0.91 < np.mean([abs(r.var - exact.var) < 1.96 * r.var_mcse for r in runs]) < 0.985
    assert 0.91 < np.mean([abs(r.es - exact.es) < 1.96 * r.es_mcse for r in runs]) < 0.985


def test_shortfall_is_right_with_gains_and_atoms():
    first, second = np.array([-90, -40, 0, 1, 2.0]), np.append(np.arange(-3, 36.0), 500)
    sums = np.sort(np.add.outer(first, second).ravel())
    risk = simulate(Independence(), [Empirical(first), Empirical(second)], 0.8, 50_000)
    assert risk.es == pytest.approx(sums[-40:].mean(), abs=4 * risk.es_mcse)


def test_a_margin_without_a_mean_is_named_and_makes_the_shortfall_infinite():
    x = np.column_stack([stats.pareto(0.7).ppf(np.arange(1, 21) / 21), CLAIMS[:, 1]])
    with pytest.warns(DataWarning, match="margin of 'fire' has no finite mean"):
        result = aggregate(
            x, copulas=["bernstein", "comonotone"], draws=10_000, names=["fire", "y"]
        )
    assert all(r.es == np.inf and r.var < np.inf for rs in result.risks.values() for r in rs)


def test_a_copulas_result_does_not_depend_on_the_others():
    alone = aggregate(CLAIMS, copulas="bernstein", levels=0.9, draws=1000)
    among = aggregate(CLAIMS, copulas=["independence", "bernstein"], levels=0.9, draws=1000)
    assert alone.risks["bernstein"] == among.risks["bernstein"]


def test_an_excess_over_the_worst_case_is_put_down_to_chance_only_within_its_error():
    result = aggregate(CLAIMS, copulas="independence", levels=0.9, draws=1000)
    (risk,) = result.risks["independence"]
    assert excess_notes(result, 0) == []
    for errors, cause in ((1, "by simulation error"), (9, "fell short")):
        worst = risk.var - errors * risk.var_mcse
        assert cause in excess_notes(replace(result, worst=(Bracket(worst, worst),)), 0)[0]


def test_own_copulas_are_compared():
    own = {"weak": Gumbel(1.1), "strong": Gumbel(5)}
    risks = aggregate(CLAIMS, "auto", own, levels=0.9, draws=20_000).risks
    assert risks["weak"][0].es < risks["strong"][0].es
    with pytest.raises(InputError, match="'mine' must be a copula in 2 dimensions"):
        aggregate(CLAIMS, copulas={"mine": Gumbel(2, dim=3)})
