import pickle

import numpy as np
import pytest
from scipy import stats

from copulab import Clayton, Comonotone, InputError, Joint, WorstCase

PAIR = [stats.lognorm(1), stats.expon()]


@pytest.mark.parametrize(
    ("margins", "level", "known"),
    [
        ([stats.lomax(2)] * 8, 0.99, 141.67),
        ([stats.norm()] * 2, 0.9, 2 * stats.norm.ppf(0.95)),
        ([stats.randint(0, 10)] * 2, 0.6, 15),
    ],
)
def test_the_sum_reaches_the_known_worst_case_with_the_chance_of_the_tail(margins, level, known):
    worst = WorstCase(margins, level, points=4000)
    sums = Joint(worst, margins).sample(40_000, rng=1).sum(axis=1)
    assert np.mean(sums >= 0.999 * known) == pytest.approx(1 - level, rel=0.15)
    assert np.mean(sums >= worst.value_at_risk.lower) == pytest.approx(1 - level, rel=0.15)


@pytest.mark.parametrize("below", [None, Clayton(2), Comonotone()])
def test_the_formulas_are_those_of_a_sample_with_uniform_margins(below):
    worst = pickle.loads(pickle.dumps(WorstCase(PAIR, 0.6, below=below, points=20)))
    u, points = worst.sample(20_000, rng=1), np.random.default_rng(2).random((20, 2))
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 0.01
    assert worst.cdf(points) == pytest.approx((u[:, None] <= points).all(2).mean(0), abs=0.012)
    assert worst.tau == pytest.approx(stats.kendalltau(*u.T).statistic, abs=0.01)
    assert worst.spearman == pytest.approx(stats.spearmanr(u).statistic, abs=0.01)
    step = np.array([1e-6, 0])
    slopes = (worst.cdf(points + step) - worst.cdf(points - step)) / 2e-6
    assert worst.conditional(points) == pytest.approx(slopes, abs=1e-5)


def test_the_density_and_the_conditional_draws_agree_with_the_conditional_law():
    worst = WorstCase(PAIR, 0.6, below=Clayton(2), points=20)
    u, step = worst.sample(1000, rng=1), np.array([0, 1e-8])
    slopes = (worst.conditional(u + step) - worst.conditional(u - step)) / 2e-8
    assert worst.pdf(u) == pytest.approx(slopes, rel=1e-4)
    levels = worst.conditional(worst.sample(1000, rng=2, given={0: u[:, 0]}))
    assert stats.kstest(levels, "uniform").pvalue > 0.01
    free = worst.inverse_conditional(np.column_stack([u[:, 0], worst.conditional(u)]))
    assert free == pytest.approx(u[:, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WorstCase(PAIR[:1], 0.9, points=9), "two or more margins"),
        (lambda: WorstCase(PAIR, 0.9, below=Comonotone(3), points=9), "in 2 dimensions"),
        (lambda: WorstCase(PAIR * 2, 0.9, points=9).sample(1, given={0: 0.1, 1: 0.95}), "one side"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
