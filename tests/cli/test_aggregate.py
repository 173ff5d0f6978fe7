import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

from copulab.cli.main import app
from tests.analysis.aggregation.claims import FILE
from tests.working_folder import CHECKOUT

QUICK = ("--draws", "2000", "--levels", "95%")


def run(*arguments):
    return CliRunner().invoke(app, ["aggregate", *map(str, arguments)], catch_exceptions=False)


def test_json_gives_the_risk_per_copula_in_the_order_that_theory_demands():
    result = json.loads(run(FILE, "--json", "--draws", 50_000, "--levels", "0.99").stdout)
    risks = {each["copula"]: each["risks"][0] for each in result["copulas"]}
    fitted = ["bernstein", "negative_binomial", "gaussian", "t"]
    assert list(risks) == [*fitted, "independence", "comonotone"]
    by_hand = np.exp(0.0954 + 1.1909 * 2.326348) + np.exp(-0.0437 - 0.2857 * np.log(-np.log(0.99)))
    assert risks["comonotone"]["var"] == pytest.approx(by_hand, rel=1e-3)
    for risk in map(risks.get, fitted):
        assert risk["var"] < result["worst_var"][0]["lower"]
        assert risk["var"] < risk["es"] < risks["comonotone"]["es"] + 4 * risk["es_mcse"]


def test_runs_repeat_unless_the_seed_changes():
    arguments = (FILE, *QUICK, "--copulas", "bernstein")
    assert run(*arguments).stdout == run(*arguments).stdout != run(*arguments, "--seed", 2).stdout


def test_no_finite_mean_is_a_notice_and_a_null(tmp_path):
    file = tmp_path / "heavy.csv"
    file.write_text("a,b\n" + "".join(f"{(21 / i) ** 2},{1.5 + i * i % 7}\n" for i in range(1, 21)))
    result = run(file, *QUICK, "--json", "--copulas", "gaussian")
    assert "note: the pareto margin of 'a' has no finite mean" in result.stderr
    data = json.loads(result.stdout)
    assert data["copulas"][0]["correlation"] == {"pearson": None, "mcse": None}
    assert (data["margins"][0]["finite_mean"], data["copulas"][0]["risks"][0]["es"]) == (
        False,
        None,
    )


def test_a_value_at_risk_above_the_worst_is_put_down_to_simulation_error(tmp_path):
    file = CHECKOUT / "tests" / "fixtures" / "untidy" / "one-large-line.csv"
    options = ("--levels", 0.995, "--copulas", "t,comonotone", "--report", tmp_path, "--json")
    result = run(file, *options, "--draws", 20_000)
    data = json.loads(result.stdout)
    worst = data["worst_var"][0]["upper"]
    assert data["copulas"][0]["risks"][0]["var"] > worst
    assert "under t exceeds the worst case by simulation error" in result.stderr
    assert "correlations with 'property' are rougher" in result.stderr
    (sentence,) = re.findall(r"At 99.5% ([^<]*)", (tmp_path / "index.html").read_text())
    assert max(map(int, re.findall(r"\d+", sentence))) == round(worst)
    assert "within simulation error of the result for t" in sentence


def test_the_report_has_its_figures_and_keeps_names_as_text(tmp_path):
    file = tmp_path / "claims.csv"
    file.write_text(FILE.read_text().replace("x,y", r"<b>x</b>,$\y$"))
    options = ("--margins", "auto,empirical", "--copulas", "bernstein", "--report", tmp_path)
    assert "<b>x</b>" in run(file, *QUICK, *options).stdout
    page = (tmp_path / "index.html").read_text()
    assert "&lt;b&gt;x" in page and "<b>x" not in page and "allows no loss above" in page
    assert {f.stem for f in tmp_path.glob("figures/*.pdf")} == {"quantiles", "margins", "copulas"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--margins", "lognormel"], "Did you mean 'lognormal'"),
        (["--margins", "gamma,gamma,gamma"], "3 margins for 2 columns"),
        (["--copulas", "gauss"], "Did you mean 'gaussian'"),
        (["--levels", "99.5"], "such as 0.995 or 99.5%"),
        (["--levels", "0.99999"], "needs at least 5,000,000 draws"),
        (["--draws", 10**12], "at most 50,000,000"),
        (["--beta", 0], "beta must lie in"),
    ],
)
def test_bad_options_end_in_one_message(options, message):
    result = run(FILE, *options)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert message in result.stderr
