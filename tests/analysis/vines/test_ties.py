"""Vines on tied data."""

import json

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats
from typer.testing import CliRunner

import copulab
from copulab import Clayton, DataWarning, Gaussian, Gumbel, InputError, Vine, VineStructure
from copulab.cli.main import app
from tests.estimation.tied import PATTERNS, discrete_layout
from tests.working_folder import CHECKOUT

CLAIM_FREE = CHECKOUT / "tests" / "fixtures" / "untidy" / "claim-free.csv"
PATH = VineStructure.d_vine([0, 1, 2])
TRUTH = Vine(PATH, {(0, 1): Clayton(2), (1, 2): Gumbel(2).rotated(90), (0, 2): Gaussian(0.3)})
U = TRUTH.sample(600, rng=1)
COUNTS = stats.poisson(2).ppf(U)
FAMILIES = ["gaussian", "clayton", "gumbel"]


def run(*words):
    return json.loads(CliRunner().invoke(app, ["vine", *map(str, words), "--json"]).stdout)


def test_independent_lines_with_claim_free_years_are_found_independent(tmp_path):
    printed = run(CLAIM_FREE, "--save", tmp_path / "vine.json")
    assert printed["ties"] == "intervals"
    # One edge beats independence by a hair, as it does in pyvinecopulib.
    assert printed["aic"] > -0.1 and max(abs(edge["tau"]) for edge in printed["edges"]) < 0.12
    again = run(CLAIM_FREE, "--load", tmp_path / "vine.json")
    assert again["loglik"] == pytest.approx(printed["loglik"])


@pytest.mark.parametrize("structure", ["r", "c", "d"])
@pytest.mark.parametrize("untied", [[], [1], [0, 2]])
def test_the_likelihood_is_that_of_pyvinecopulibs_discrete_vine(structure, untied):
    x = COUNTS.copy()
    x[:, untied] = U[:, untied]
    vine = copulab.fit_vine(x, FAMILIES, structure=structure)
    layout, types = discrete_layout(x), ["c" if j in untied else "d" for j in range(3)]
    upper, lower = np.hsplit(layout, 2)
    layout = np.where(np.tile(upper - lower < 1.5 / 600, 2), np.tile(upper + lower, 2) / 2, layout)
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in FAMILIES],
        selection_criterion="aic",
        preselect_families=False,
    )
    peer = pv.Vinecop.from_data(layout, controls, var_types=types)
    assert vine.loglik == pytest.approx(peer.loglik(layout), abs=0.01)
    assert [(edge.family, edge.rotation) for edge in vine.edges[:2]] == [
        ("clayton", 0),
        ("gumbel", 90),
    ]


@pytest.mark.parametrize("method", ["itau", "emp_cvm"])
def test_another_method_fits_the_first_tree(method):
    with pytest.warns(DataWarning, match="ml the others"):
        vine = copulab.fit_vine(COUNTS, FAMILIES, method, structure=PATH)
    alone = copulab.fit(COUNTS[:, :2], "clayton", method)
    assert vine.edges[0].parameters["theta"] == pytest.approx(alone.theta, rel=1e-4)
    assert vine.edges[2].tau == pytest.approx(Gaussian(0.3).tau, abs=0.07)


def test_the_test_of_an_edge_is_not_misled_by_what_is_given():
    rng = np.random.default_rng(1)
    middle = rng.integers(0, 4, 3000)
    x = np.column_stack([rng.poisson(0.1 + middle**2 / 8), middle, rng.poisson(0.1 + middle / 2)])
    vine = copulab.fit_vine(x, "gaussian", structure=PATH, independence_level=0.05)
    assert [edge.family for edge in vine.edges] == ["gaussian", "gaussian", "independence"]


def test_what_cannot_allow_for_ties_says_so():
    with pytest.raises(InputError, match="kendall_cvm would be biased"):
        copulab.fit_vine(COUNTS, FAMILIES, "kendall_cvm")
    with pytest.warns(DataWarning, match="joint maximum likelihood cannot"):
        assert not copulab.fit_vine(COUNTS, "gaussian", joint=True).record.joint


def test_a_saved_vine_remembers_its_ties_with_the_keys_of_format_1(tmp_path):
    copulab.fit_vine(COUNTS, "gaussian").save(tmp_path / "vine.json")
    loaded = Vine.load(tmp_path / "vine.json")
    assert (loaded.ties, loaded.record.method) == ("intervals", "ml")
    ours, first = (
        json.loads(path.read_text())
        for path in (tmp_path / "vine.json", CLAIM_FREE.parents[1] / "vine_format_1.json")
    )
    assert (ours["version"], ours.keys(), ours["fit"].keys()) == (
        1,
        first.keys(),
        first["fit"].keys(),
    )


def test_vuongs_test_does_not_take_a_spike_of_zeros_for_a_tail():
    x = pd.DataFrame(PATTERNS["zeros"](Gumbel(2, dim=3).sample(1000, rng=1)))
    right, spiked = (copulab.fit_vine(x, "gumbel", ties=ties) for ties in ("auto", "average"))
    wrong = copulab.fit_vine(x, "joe", ties="average")
    assert right.ties == "intervals" and spiked.ties == "average"
    assert copulab.vuong_test(right, wrong, x)["none"].statistic > 2


def test_a_plugin_gets_an_edges_rows_in_the_users_order():
    seen = []

    @copulab.estimator("recording")
    def recording(sample, family):
        seen.append(sample.u)
        return 0.5

    copulab.fit_vine(U[:, :2], "gaussian", recording)
    assert np.array_equal(np.sort(seen[0]), np.sort(copulab.pseudo_observations(U[:, :2])))
