"""The options of the reader, on made-up files that are laid out as public ones are."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import copulab
from copulab.cli.main import app
from tests.working_folder import CHECKOUT

UNTIDY = CHECKOUT / "tests" / "fixtures" / "untidy"


def run(command, file, options=""):
    done = CliRunner().invoke(app, [command, str(UNTIDY / file), "--json", *options.split()])
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize(
    ("file", "options", "n", "tau", "notice"),
    [
        ("missing-code.csv", "", 96, -0.1145, "took -999 for a code"),
        ("missing-word.txt", "--missing MM", 30, 0.3883, "dropped 10 rows"),
        ("two-tables.csv", "", 36, 0.4076, "--table chooses"),
        ("two-tables.csv", "--table 2", 3, 1 / 3, "Yearly figures"),
    ],
)
def test_an_untidy_file_gives_the_tau_of_its_clean_rows(file, options, n, tau, notice):
    printed, notices = run("fit", file, f"--family independence {options}")
    assert printed["n"] == n
    assert printed["independence"]["statistic"] == pytest.approx(tau, abs=5e-5)
    assert notice in notices


def test_a_comment_is_not_taken_for_the_header_of_empty_flags():
    printed, _ = run("fit", "comment-and-flags.tsv", "--family gaussian --columns flow,stage")
    assert printed["n"] == 25
    assert printed["fits"][0]["theta"] == pytest.approx(0.826435, abs=1e-6)


@pytest.fixture
def closing():
    return pd.read_csv(UNTIDY / "two-header-rows.csv", header=[0, 1], index_col=0)["Close"]


@pytest.mark.parametrize("columns", ["", "--columns AAA,BBB"])
def test_a_download_of_quotes_is_backtested_on_its_closing_prices(tmp_path, closing, columns):
    closing.to_csv(tmp_path / "closing.csv")
    options = "--test-days 50 --copula independence --noise normal --draws 2048"
    expected, _ = run("backtest", tmp_path / "closing.csv", options)
    assert run("backtest", "two-header-rows.csv", f"{options} {columns}")[0] == expected


@pytest.mark.parametrize(("kind", "scale"), [("log", np.log), ("plain", np.asarray)])
def test_changes_are_fitted_in_place_of_levels(closing, kind, scale):
    expected = copulab.fit(np.diff(scale(closing), axis=0).round(10), "gaussian")
    options = f"--family gaussian --changes {kind}"
    printed, notices = run("fit", "two-header-rows.csv", options)
    assert printed["fits"][0]["theta"] == pytest.approx(expected.theta)
    assert "as with prices" not in notices
    assert run("vine", "two-header-rows.csv", options)[0]["loglik"] == pytest.approx(
        expected.loglik
    )
