import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from copulab import DataWarning, InputError, backtest
from tests.analysis.backtesting.markets import prices

PRICES = prices()
LOG_RETURNS = np.log(PRICES).diff().dropna()


def quick(x=PRICES, test_days=30, **options):
    return backtest(
        x, test_days, **{"family": "gaussian", "noise": "normal", "draws": 2048} | options
    )


def test_on_european_indices_the_vine_passes_at_one_percent_and_independence_fails(real_data):
    result = backtest(pd.read_csv(real_data("eustockmarkets.csv")), 500, draws=2**14)
    assert result.levels[1].kupiec_p > 0.05
    assert result.independence.levels[1].kupiec_p < 1e-10
    for run, known in (result, [4, 8, 39]), (result.independence, [39, 46, 77]):
        assert_allclose([level.violations for level in run.levels], known, atol=2)


def test_gaussian_risk_is_the_closed_form():
    # Returns so small that the portfolio is linear in them.
    weights = np.array([0.9, 0.6, -0.5])
    result = quick(LOG_RETURNS / 1000, 5, returns=True, weights=weights, draws=2**16, structure="c")
    (model,), alphas = result.models, np.array([0.005, 0.01, 0.05])
    correlation = np.corrcoef(norm.ppf(model.vine.sample(200_000, rng=1)).T)
    known = LOG_RETURNS.to_numpy()[-6:] / 1000
    spreads = weights * np.transpose(
        [m.volatilities(known[:, j]) for j, m in enumerate(model.margins)]
    )
    for run, matrix in (result, correlation), (result.independence, np.eye(3)):
        sd = np.sqrt(np.vecdot(spreads @ matrix, spreads))[:, None]
        limits = np.vstack([run.value_at_risk, run.next_value_at_risk])
        assert_allclose(limits, sd * norm.isf(alphas), rtol=0.015)
        shortfalls = sd[:-1] * norm.pdf(norm.isf(alphas)) / alphas
        assert_allclose(run.expected_shortfall, shortfalls, rtol=0.015)


def test_violations_are_the_days_on_which_the_portfolio_lost_more():
    result = quick(test_days=200, weights=[0.5, 0.3, 0.2])
    realised = (PRICES.pct_change() @ [0.5, 0.3, 0.2])[-200:]
    assert_allclose(result.returns, realised, atol=1e-14)
    assert_array_equal(result.days, realised.index)
    passed = -realised > result.value_at_risk[:, 2]
    assert result.levels[2].violations == passed.sum() > 0
    assert result.levels[2].mean_loss == pytest.approx(-realised[passed].mean())


@pytest.mark.parametrize("day", [0, 10, 14])
@pytest.mark.parametrize("options", [{}, {"refit": 10, "window": 200}])
def test_a_forecast_sees_neither_its_own_day_nor_a_later_one(day, options):
    changed = PRICES.copy()
    changed.iloc[day - 20 :] *= np.random.default_rng(1).lognormal(0, 0.3, (20 - day, 3))
    before, after = quick(PRICES, 20, **options), quick(changed, 20, **options)
    for one, other in (before, after), (before.independence, after.independence):
        assert_array_equal(one.value_at_risk[: day + 1], other.value_at_risk[: day + 1])
        assert_array_equal(one.expected_shortfall[: day + 1], other.expected_shortfall[: day + 1])
        assert (one.value_at_risk[day + 1] != other.value_at_risk[day + 1]).all()


def test_a_refit_is_a_backtest_that_starts_on_its_day():
    result = quick(refit=12, window=250)
    assert [(model.start, model.vine.n) for model in result.models] == [
        (0, 250),
        (12, 250),
        (24, 250),
    ]
    assert_array_equal(result.value_at_risk[24:], quick(test_days=6, window=250).value_at_risk)


def test_the_next_day_is_the_forecast_that_a_longer_file_gets():
    assert_array_equal(quick(PRICES[:-1], 29).next_value_at_risk, quick().value_at_risk[-1])


def test_independence_alone_is_the_comparison_of_a_vine():
    alone = quick(copula="independence")
    assert_array_equal(alone.value_at_risk, quick().independence.value_at_risk)
    assert alone.independence is None
    assert not np.array_equal(
        alone.value_at_risk, quick(copula="independence", rng=5).value_at_risk
    )


@pytest.mark.parametrize(
    ("x", "options", "notice"),
    [
        (PRICES[::-1], {}, "newest first"),
        (PRICES.sample(frac=1, random_state=1).reset_index(), {}, "out of order"),
        (PRICES[::-1].set_axis(PRICES.index[::-1].astype(str)), {}, "newest first"),
        (pd.concat([PRICES[:9], PRICES[8:]]), {}, "repeats of a day's row: 1, first on 2020-01-13"),
        (PRICES.asfreq("D"), {}, "missing value"),
        (100 * LOG_RETURNS, {"returns": True}, "as percentages"),
        (PRICES, {"weights": [2, 2, 2]}, "sum to 6, and were scaled"),
    ],
)
def test_other_forms_of_the_same_data_give_the_same_forecasts(x, options, notice):
    with pytest.warns(DataWarning, match=notice):
        result = quick(x, copula="independence", **options)
    assert_allclose(result.value_at_risk, quick(copula="independence").value_at_risk, rtol=1e-4)


def test_the_return_after_missing_days_spans_them():
    with pytest.warns(DataWarning, match="weekdays .*: 2. The longest gap is from 2021-07-08 to"):
        result = quick(PRICES.drop(PRICES.index[-3:-1]))
    assert result.returns[-1] == pytest.approx((PRICES.iloc[-1] / PRICES.iloc[-4] - 1).mean())


def test_autocorrelation_that_garch_leaves_is_told():
    with pytest.warns(DataWarning, match="leaves autocorrelation"):
        quick(PRICES.rolling(3).mean().dropna())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": PRICES.mask(PRICES.eq(PRICES.iloc[7, 1]), 0)}, "row 7, column 'b': 0 is no price"),
        ({"returns": True}, "these are no returns"),
        ({"x": PRICES.rename({PRICES.index[1]: PRICES.index[0]})}, "rows 0 and 1 both have"),
        ({"x": PRICES.assign(b=1.0)}, "'b' do not vary"),
        ({"x": PRICES["a"]}, "two or more assets"),
        ({"test_days": 300}, "Test at most 299 days"),
        ({"weights": [1, 1]}, "each of the 3 assets"),
        ({"weights": [0, 0, 0]}, "not all zero"),
        ({"levels": [0.99]}, "0.01 for 99%"),
        ({"levels": [0.001]}, "at least 10,000 draws"),
        ({"draws": 10**9}, "the limit for 3 assets"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        quick(**options)


def test_weights_with_names_go_by_name():
    by_name = quick(weights=pd.Series({"c": 0.7, "a": 0.3, "b": 0.0}))
    assert_array_equal(by_name.value_at_risk, quick(weights=[0.3, 0, 0.7]).value_at_risk)
    with pytest.raises(InputError, match="one for each of a, b, c"):
        quick(weights={"a": 0.5, "b": 0.3, "d": 0.2})


def test_an_unadjusted_split_gets_a_notice():
    with pytest.warns(DataWarning, match=r"'b' moves by -7\d% in one day"):
        quick(PRICES.assign(b=PRICES.b / np.where(np.arange(400) < 200, 1, 4)))
