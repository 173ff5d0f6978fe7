import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from study.results.comparisons import holm, paired_differences, verdicts
from study.results.measures import coverage, performance

RNG = np.random.default_rng(1)


def test_the_summary_is_what_pandas_and_scipy_make_of_the_estimates(folder):
    folder.plugin("return np.nan if sample.u[0, 0] < 0.3 else Estimate(1 / (1 - sample.tau), 0.3)")
    results = folder.compute(estimators=["ml", "mine"], replications=60)
    summary = results.summary.set_index(["theta", "estimator"])
    assert summary.failed.sum() > 10
    for (theta, label), fits in results.estimates.groupby(["theta", "estimator"]):
        row, kept = summary.loc[theta, label], fits[fits.status != "failed"]
        assert (row.replications, row.failed) == (60, 60 - len(kept))
        for prefix, e in (("", kept.estimate - theta), ("tau_", 1 / theta - 1 / kept.estimate)):
            expected = {
                **{"bias": e.mean(), "bias_mcse": e.sem(), "empirical_se": e.std()},
                **{"mse": (e**2).mean(), "mse_mcse": (e**2).sem(), "rmse": (e**2).mean() ** 0.5},
                **{"median_abs_error": e.abs().median(), "iqr": stats.iqr(e)},
                "p_value": stats.ttest_1samp(e, 0).pvalue,
            }
            assert {name: row[prefix + name] for name in expected} == pytest.approx(expected)
        if label == "mine":
            assert row.coverage == ((kept.estimate - theta).abs() < 1.96 * 0.3).mean()

    wide = results.estimates.query("theta == 3").pivot(index="replication", columns="estimator")
    squares = ((wide.estimate - 3) ** 2).dropna()
    (pair,) = results.comparisons.query("theta == 3").itertuples()
    assert pair.p_value == pytest.approx(stats.ttest_rel(squares.mine, squares.ml).pvalue)


@pytest.mark.parametrize("name", ["bias", "mse", "rmse", "empirical_se", "median_abs_error"])
def test_a_monte_carlo_error_is_the_spread_of_its_measure(name):
    runs = [performance(errors) for errors in np.random.default_rng(2).normal(0.3, 1, (1000, 400))]
    stated = np.mean([run[f"{name}_mcse"] for run in runs])
    assert stated == pytest.approx(np.std([run[name] for run in runs]), rel=0.08)


@pytest.mark.parametrize("law", [stats.expon(), stats.lognorm(0.6), stats.uniform()])
def test_the_error_of_the_empirical_se_is_the_bootstraps_for_any_shape(law):
    errors = law.rvs(500, random_state=3)
    resampled = np.random.default_rng(4).choice(errors, (2000, 500)).std(axis=1, ddof=1)
    assert performance(errors)["empirical_se_mcse"] == pytest.approx(resampled.std(), rel=0.08)


def test_coverage_counts_only_the_fits_that_state_an_interval():
    found = coverage(np.array([0, 0, 2, np.nan]), np.array([2, 2, 3, np.nan]), 1)
    assert list(found.values()) == pytest.approx([3, 2 / 3, (2 / 27) ** 0.5])


def test_holm_agrees_with_statsmodels():
    p_values = RNG.uniform(0, 0.3, 21)
    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])


@pytest.mark.parametrize(
    ("second_spread", "expected"), [(2, ["winner", "beaten"]), (1, ["tie", "tie"])]
)
def test_a_cell_has_a_winner_if_all_others_are_beaten_or_mostly_fail(second_spread, expected):
    noise = np.random.default_rng(3).normal(size=(3, 300))
    errors = dict(
        zip(
            "abcd",
            [*noise * [[1], [second_spread], [3]], np.where(noise[0] > 1, 0, np.nan)],
            strict=True,
        )
    )
    found = verdicts(errors, paired_differences(errors))
    assert list(found.values()) == [*expected, "beaten", "failed"]


def test_likelihood_with_known_margins_meets_the_inverse_information(folder):
    families = [{"family": name, "tau": 0.5} for name in ("gumbel", "clayton", "frank", "joe")]
    summary = folder.compute(
        families=families, estimators="ml", margins="known", sample_sizes=400, replications=1000
    ).summary
    assert ((summary.efficiency - 1).abs() < 3 * summary.efficiency_mcse).all()
