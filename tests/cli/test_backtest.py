import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from copulab import backtest
from copulab.cli.main import app
from tests.analysis.backtesting.markets import prices

PRICES = prices().rename(columns={"a": "<i>$a_$"})


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(frame, options="", **writing):
    frame.to_csv("p.csv", **writing)
    usual = "backtest p.csv --test-days 100 --family frank --draws 2048"
    return CliRunner().invoke(app, f"{usual} {options}".split())


def test_a_newest_first_export_gives_the_numbers_of_the_library():
    options = "--weights 50%,30%,20% --refit 60 --json --output days.csv"
    result = run(PRICES[::-1], options, sep=";", decimal=",", date_format="%d.%m.%Y")
    expected = backtest(
        PRICES, 100, weights=[0.5, 0.3, 0.2], refit=60, family="frank", draws=2048, rng=1
    )
    assert "newest first" in result.stderr
    printed = json.loads(result.stdout)
    for part, backtested in (printed, expected), (printed["independence"], expected.independence):
        for shown, level in zip(part["levels"], backtested.levels, strict=True):
            for key in ("alpha", "days", "violations", "kupiec_p"):
                assert shown[key] == getattr(level, key)
    days = pd.read_csv("days.csv")
    assert days["date"].iloc[-1] == printed["last_day"] == "2021-07-13"
    assert_allclose(days["es_0.01"], expected.expected_shortfall[:, 1], rtol=1e-6)


def test_log_returns_give_what_their_prices_give():
    options = "--copula independence"
    from_returns = run(np.log(PRICES).diff().dropna(), f"{options} --returns")
    assert "independence     5%" in from_returns.stdout
    assert from_returns.stdout == run(PRICES, options).stdout


def test_missing_days_are_told_and_the_report_keeps_names_as_text(tmp_path):
    gappy = PRICES.copy()
    gappy.iloc[5, 1] = np.nan
    result = run(gappy, "--report out")
    assert "dropped 1 row" in result.stderr
    assert "runs from the last complete day" in result.stderr
    assert "&lt;i&gt;$a_$" in (tmp_path / "out" / "index.html").read_text()
    assert (tmp_path / "out" / "figures" / "limits.pdf").exists()
    assert len(pd.read_csv("out/forecasts.csv")) == 100


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (PRICES.assign(b=-PRICES["b"]), "", "p.csv: row 2, column 'b': -"),
        (PRICES, "--weights half,half", "--weights takes numbers"),
        (PRICES, "--output p.csv", "is the data file"),
        (PRICES[:150], "", "Test at most 49 days"),
    ],
)
def test_bad_input_gives_one_message(frame, options, message):
    result = run(frame, options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
