"""`copulab.fit` on counts, ratings, zeros and caps."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import copulab
from copulab import Clayton, DataWarning, Gaussian, Gumbel, InputError, StudentT
from copulab.cli.main import app
from tests.estimation.tied import PATTERNS, discrete_layout, peer_fit
from tests.working_folder import CHECKOUT

UNTIDY = CHECKOUT / "tests" / "fixtures" / "untidy"
COUNTS = stats.poisson(0.5).ppf(Clayton(2).sample(1000, rng=1))
MATRIX = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])


def test_independent_gauges_with_dry_days_are_found_independent():
    done = CliRunner().invoke(app, ["fit", str(UNTIDY / "dry-days.csv"), "--json"])
    printed = json.loads(done.stdout)
    assert printed["ties"] == "intervals"
    assert printed["fits"][0]["tau"] == pytest.approx(0.03, abs=0.005)
    assert max(abs(each["tau"]) for each in printed["fits"]) < 0.07


def test_independent_lines_with_claim_free_years_sum_as_independent_ones():
    x = pd.read_csv(UNTIDY / "claim-free.csv")
    risks = copulab.aggregate(x, copulas="t", levels=0.995, draws=200_000).risks
    assert risks["t"][0].var == pytest.approx(10_600, rel=0.05)


def test_independent_ratings_give_no_correlation_or_no_answer():
    x = np.random.default_rng(1).integers(1, 6, (1000, 2))
    for method in ("emp_cvm", "emp_ks"):
        assert copulab.fit(x, "gaussian", method).theta == pytest.approx(0, abs=0.08)
    declined = copulab.fit(x, ["gaussian", "independence"], "kendall_cvm")
    assert [(each.status, "ties" in each.message) for each in declined] == [("failed", True)] * 2


def test_twenty_levels_leave_the_distance_estimate_where_it_was():
    x = np.ceil(20 * Gumbel(2).sample(1000, rng=1))
    assert copulab.fit(x, "gumbel", "emp_cvm").theta == pytest.approx(2, abs=0.12)


def test_counts_give_the_true_family_which_passes_the_tests_that_a_wrong_one_fails():
    fit = copulab.fit(COUNTS, "clayton")
    assert (fit.ties, fit.theta) == ("intervals", pytest.approx(1.88, abs=0.005))
    assert min(test.p_value for test in fit.goodness_of_fit(99).values()) > 0.1
    wrong = copulab.fit(COUNTS, "joe").goodness_of_fit(99)
    assert max(test.p_value for test in wrong.values()) <= 0.02
    forced = copulab.fit(COUNTS, "clayton", ties="average")
    assert (forced.ties, forced.theta) == ("average", pytest.approx(2.66, abs=0.005))


def test_slight_ties_keep_their_average_ranks(real_data):
    x = pd.read_csv(real_data("loss_alae.csv"))[["loss", "alae"]]
    auto, forced = (copulab.fit(x, "gumbel", ties=ties) for ties in ("auto", "intervals"))
    assert (auto.ties, forced.ties) == ("average", "intervals")
    assert (auto.theta, forced.theta) == pytest.approx((1.4417, 1.4371), abs=1e-4)


def test_the_log_likelihood_is_pyvinecopulibs_whatever_the_method():
    peer = peer_fit(COUNTS, "clayton")
    for method in ("ml", "itau", "emp_l1"):
        fit = pickle.loads(pickle.dumps(copulab.fit(COUNTS, "clayton", method)))
        peer.parameters = np.array([[fit.theta]])
        assert fit.loglik == pytest.approx(peer.loglik(discrete_layout(COUNTS)), abs=1e-4)


@pytest.mark.parametrize("method", ["ml", "itau"])
def test_both_parameters_of_t_are_found_from_ratings(method):
    fit = copulab.fit(PATTERNS["five levels"](StudentT(0.6, 3).sample(20_000, rng=1)), "t", method)
    assert fit.theta == pytest.approx(0.6, abs=0.015)
    assert fit.parameters["df"] == pytest.approx(3, abs=0.6)


def test_the_standard_error_of_a_fourfold_table_is_pearsons():
    fit = copulab.fit(
        np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [350, 150, 150, 350], 0), "gaussian"
    )
    assert fit.se == pytest.approx(np.pi * np.sqrt((1 - fit.theta**2) * 0.7 * 0.3 / 1000), rel=0.01)


@pytest.mark.parametrize("method", ["ml", "itau", "emp_cvm"])
def test_more_columns_are_fitted_by_their_pairs(method):
    x = PATTERNS["counts"](Gaussian(MATRIX).sample(3000, rng=1))
    assert copulab.fit(x, "gaussian", method).theta == pytest.approx(MATRIX, abs=0.06)
    y = PATTERNS["zeros"](Clayton(2, dim=3).sample(1000, rng=1))
    assert copulab.fit(y, "clayton", method).theta == pytest.approx(2, abs=0.3)


def test_a_matrix_has_the_standard_errors_and_the_summed_likelihood_of_its_pairs():
    x = PATTERNS["counts"](Gaussian(MATRIX).sample(500, rng=1))
    whole, upper = copulab.fit(x, "gaussian"), np.triu_indices(3, 1)
    pairs = [copulab.fit(x[:, pair], "gaussian") for pair in zip(*upper, strict=True)]
    assert whole.se[upper] == pytest.approx([each.se for each in pairs], rel=1e-3)
    assert whole.loglik == pytest.approx(sum(each.loglik for each in pairs))


def test_a_plugin_runs_on_average_ranks_with_a_notice_only_if_ties_are_heavy():
    mine = copulab.estimator("mine")(lambda sample, family: family.theta_from_tau(sample.tau))
    with pytest.warns(DataWarning, match="mine was given average ranks"):
        fit = copulab.fit(COUNTS, "gumbel", mine)
    tau = stats.kendalltau(*COUNTS.T).statistic
    assert (fit.ties, fit.theta) == ("average", pytest.approx(1 / (1 - tau)))
    with warnings.catch_warnings(action="error"):
        copulab.fit(Gumbel(2).sample(300, rng=1).round(3), "gumbel", mine)


def test_a_plugins_own_options_called_ties_and_serial_reach_it(folder):
    source = (
        "from copulab import estimator\n@estimator('own')\n"
        "def own(sample, family, ties='x', serial=0):\n"
        "    return 1 + len(ties) + serial + 0 * sample.n\n"
    )
    (folder.path / "estimators").mkdir(exist_ok=True)
    (folder.path / "estimators" / "own.py").write_text(source)
    assert copulab.fit(COUNTS, "gumbel", "own").theta == 2
    fit = copulab.fit(COUNTS, "gumbel", "own", ties="auto", serial=3)
    assert (fit.theta, fit.serial) == (8, False)
    pd.DataFrame(COUNTS[:50], columns=["a", "b"]).to_csv("x.csv", index=False)
    flags = "fit x.csv --family gumbel --method own --option ties=ab --ties average --json"
    assert json.loads(CliRunner().invoke(app, flags.split()).stdout)["fits"][0]["theta"] == 3


def test_an_unknown_treatment_is_refused():
    with pytest.raises(InputError, match="Did you mean 'intervals'"):
        copulab.fit(COUNTS, "gumbel", ties="interval")


@pytest.mark.parametrize("dtype", ["Float64", "Int64", object])
@pytest.mark.parametrize("call", [copulab.fit, copulab.aggregate, copulab.pseudo_observations])
def test_pandas_missing_value_is_treated_as_nan_is(call, dtype):
    frame, messages = pd.DataFrame(COUNTS[:20]), []
    for each, missing in ((frame.copy(), np.nan), (frame.astype(dtype), pd.NA)):
        each.iloc[3, 1] = missing
        with pytest.raises(InputError) as refusal:
            call(each)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]
