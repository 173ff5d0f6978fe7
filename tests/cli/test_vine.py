import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from copulab import Vine, VineStructure, fit_vine, vuong_test
from copulab.cli.main import app
from tests.analysis.vines.models import MIXED

FRAME = pd.DataFrame(MIXED.sample(150, rng=1)[:, :3], columns=["<b>fire", "$wind_$", "[red]hail"])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("x.csv", index=False)


def run(options, file="x.csv"):
    return CliRunner().invoke(app, ["vine", file, *options.split()])


def test_json_names_the_edges_and_gives_the_numbers_of_the_library():
    options = "--family gaussian,clayton --margins known --structure C --criterion bic --joint"
    printed = json.loads(run(f"{options} --json").stdout)
    vine = fit_vine(FRAME, ["gaussian", "clayton"], "ml", "known", structure="c", joint=True)
    assert list(printed)[:5] == ["n", "loglik", "aic", "bic", "edges"]
    assert (printed["n"], printed["bic"]) == (150, pytest.approx(vine.bic))
    last = printed["edges"][-1]
    assert (last["pair"], last["given"]) == (["$wind_$", "[red]hail"], ["<b>fire"])
    assert last["tau"] == pytest.approx(vine.edges[-1].tau)


def test_a_saved_vine_finds_its_columns_by_name_in_another_file():
    fitted = json.loads(run("--family clayton --save v.json --json").stdout)
    FRAME.iloc[:, ::-1].assign(other=np.sin(range(150))).to_csv("y.csv", index=False)
    assert json.loads(run("--load v.json --json", "y.csv").stdout) == fitted
    FRAME[:50].to_csv("z.csv", index=False)
    part = json.loads(run("--load v.json --margins known --json", "z.csv").stdout)
    assert part["loglik"] == pytest.approx(Vine.load("v.json").logpdf(FRAME[:50]).sum())


def test_a_given_matrix_is_used_and_compared():
    VineStructure.d_vine([0, 1, 2]).save("m.csv")
    run("--family frank --save v.json")
    options = "--family gaussian --matrix m.csv --save w.json --save-matrix n.csv --compare v.json"
    printed = json.loads(run(f"{options} --json").stdout)
    assert VineStructure.load("n.csv") == VineStructure.d_vine([0, 1, 2])
    tests = vuong_test(Vine.load("w.json"), Vine.load("v.json"), FRAME)
    assert printed["vuong"]["schwarz"] == pytest.approx(tests["schwarz"]._asdict())


def test_a_vine_written_for_r_loads_with_the_same_likelihood():
    fitted = json.loads(run("--family tawn1,bb7 --save-r v.R --json").stdout)
    loaded = json.loads(run("--load v.R --json").stdout)
    assert loaded["loglik"] == pytest.approx(fitted["loglik"])
    assert loaded["columns"] == fitted["columns"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_table_and_the_report_keep_names_as_text(tmp_path):
    result = run("--family frank --truncate 1 --report out")
    assert "<b>fire, [red]hail" in result.stdout
    assert "After tree 1 all are independent" in result.stdout
    page = (tmp_path / "out" / "index.html").read_text()
    assert "&lt;b&gt;fire" in page
    assert "<b>fire" not in page
    assert {path.stem for path in tmp_path.glob("out/figures/*.png")} == {"tree_1", "pairs_1"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--family gumble", "Did you mean 'gumbel'?"),
        ("--save x.csv", "x.csv is the data file"),
        ("--matrix x.csv", "x.csv: "),
        ("--load x.csv", "x.csv: not valid JSON"),
        ("--load v.json --truncate 0", "--load fits nothing"),
        ("--load v.json --columns 1,2", "v.json is a vine on 5 variables"),
    ],
)
def test_bad_input_gives_one_message(options, message):
    MIXED.save("v.json")
    result = run(options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.count("error:") == 1
    assert message in result.stderr


def test_a_saved_vine_meets_its_columns_by_name_in_any_order():
    saved = json.loads(run("--family gaussian --save v.json --json").stdout)
    loaded = json.loads(run("--columns 3,1,2 --load v.json --json").stdout)
    assert loaded["loglik"] == pytest.approx(saved["loglik"])
    first, second = (
        json.loads(run(f"--columns {order} --family frank --compare v.json --json").stdout)
        for order in ("1,2,3", "3,1,2")
    )
    assert second["vuong"]["none"] == pytest.approx(first["vuong"]["none"], abs=1e-4)
