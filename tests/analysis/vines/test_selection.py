from itertools import permutations

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy.stats import kendalltau

import copulab
from copulab import DataWarning, InputError, Skip, VineStructure, estimator, fit_vine
from copulab.analysis.vines.choice import independence_p_value
from copulab.analysis.vines.orders import heavy_path
from tests.analysis.vines.models import MIXED

SIX = ["gaussian", "t", "clayton", "gumbel", "frank", "joe"]
U = MIXED.sample(300, rng=1)


def links(vine):
    return {(frozenset(edge.pair), edge.given) for edge in vine.edges}


@pytest.fixture
def dax(real_data):
    return np.loadtxt(real_data("daxreturns.csv"), delimiter=",", skiprows=1)


def test_the_dax_subset_has_the_known_likelihood(dax):
    vine = fit_vine(dax[:250, :4], SIX, margins="known")
    assert (round(vine.loglik, 2), round(vine.aic, 2)) == (187.94, -359.87)


def test_the_whole_dax_file_is_within_ten_of_both_peers(dax):
    loglik = fit_vine(dax, margins="known").loglik
    assert max(abs(loglik - 5023.40), abs(loglik - 5026.28)) < 10


def test_a_vine_is_recovered_from_its_own_large_sample():
    truth = copulab.Vine(
        VineStructure.d_vine([1, 0, 3, 2]),
        {
            (0, 1): copulab.Clayton(4).rotated(270),
            (0, 3): copulab.StudentT(0.8, 4),
            (2, 3): copulab.Gumbel(3).rotated(180),
            (0, 2): copulab.Frank(-1.5),
            (1, 3): copulab.Joe(1.2).rotated(90),
        },
    )
    vine = fit_vine(truth.sample(5000, rng=1), [*SIX, "indep"], margins="known", criterion="bic")
    for found, true in zip(vine.edges, truth.edges, strict=True):
        assert (found.pair, found.given) == (true.pair, true.given)
        assert (found.family, found.rotation) == (true.family, true.rotation)
        assert found.tau == pytest.approx(true.tau, abs=0.02)
        assert found.parameters == pytest.approx(true.parameters, rel=0.2)


def test_selection_agrees_with_pyvinecopulib():
    names = ["gaussian", "clayton", "gumbel", "frank"]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in names], preselect_families=False
    )
    peer, vine = pv.Vinecop.from_data(U, controls=controls), fit_vine(U, names, margins="known")
    assert vine.structure == VineStructure(peer.matrix[::-1])
    assert (vine.loglik, vine.aic, vine.bic) == pytest.approx(
        (peer.loglik(U), peer.aic(U), peer.bic(U)), abs=0.01
    )


@pytest.mark.parametrize("kind", "rcd")
def test_fitting_a_selected_structure_again_gives_the_same_vine(kind):
    vine = fit_vine(U, "clayton", margins="known", structure=kind)
    again = fit_vine(U, "clayton", margins="known", structure=vine.structure.matrix)
    assert_allclose(again.logpdf(U), vine.logpdf(U), atol=1e-5)
    assert vine.loglik == pytest.approx(vine.logpdf(U).sum())


def test_c_and_d_vines_take_the_best_star_and_path():
    taus = np.array([[abs(kendalltau(a, b).statistic) for a in U.T] for b in U.T])
    star = fit_vine(U, "gaussian", structure="c").structure
    assert star == VineStructure.c_vine(star.order)
    assert star.order[0] == taus.sum(axis=1).argmax()
    best = max(permutations(range(5)), key=lambda path: taus[path[:-1], path[1:]].sum())
    assert fit_vine(U, "gaussian", structure="d").structure.order in (best, best[::-1])


def test_the_heavy_path_is_within_two_percent_of_the_heaviest():
    paths = np.array(list(permutations(range(7))))
    for weights in np.random.default_rng(1).random((30, 7, 7)):
        weights += weights.T
        path = heavy_path(weights)
        assert sorted(path) == list(range(7))
        heaviest = weights[paths[:, :-1], paths[:, 1:]].sum(axis=1).max()
        assert weights[path[:-1], path[1:]].sum() > 0.98 * heaviest


@pytest.mark.parametrize("kind", "rcd")
def test_later_trees_are_simplified_and_then_truncated(kind):
    vine = fit_vine(U, "frank", structure=kind, simplify=1, truncate=2)
    assert [edge.family for edge in vine.edges] == (
        ["frank"] * 4 + ["gaussian"] * 3 + ["independence"] * 3
    )
    assert vine.aic == pytest.approx(2 * 7 - 2 * vine.loglik)


def test_the_independence_test_decides_at_its_level():
    u = copulab.Gaussian(0.1).sample(300, rng=4)
    test = kendalltau(*u.T, method="asymptotic")
    assert independence_p_value(test.statistic, 300) == pytest.approx(test.pvalue)
    levels = (0.99 * test.pvalue, 1.01 * test.pvalue)
    families = [fit_vine(u, "frank", independence_level=p).edges[0].family for p in levels]
    assert families == ["independence", "frank"]


@pytest.mark.parametrize(("method", "margins"), [("ml", "known"), ("kendall_cvm", "ranks")])
def test_likelihood_sees_an_edge_as_it_is_and_other_estimators_see_its_ranks(method, margins):
    vine = fit_vine(U[:, :3], "frank", method, "known", structure=VineStructure.c_vine([0, 1, 2]))
    given_first = np.transpose([vine.copulas[0, j].conditional(U[:, [0, j]]) for j in (1, 2)])
    expected = copulab.fit(given_first, "frank", method, margins).theta
    assert vine.copulas[1, 2].theta == pytest.approx(expected, rel=1e-6)


def test_a_held_df_is_no_parameter():
    vine = fit_vine(U[:, :3], "t", df=5)
    assert {edge.parameters["df"] for edge in vine.edges} == {5}
    assert vine.bic == pytest.approx(3 * np.log(300) - 2 * vine.loglik)


def test_a_vine_can_be_selected_for_conditioning():
    assert (frozenset([1, 4]), ()) not in links(fit_vine(U, "frank"))
    vine = fit_vine(U, "frank", condition_on=[1, 4])
    assert (frozenset([1, 4]), ()) in links(vine)
    assert vine.sample(3, rng=1, given={1: 0.2, 4: 0.7}).shape == (3, 5)


@estimator("choosy")
def choosy(sample, family, shrink=1.0):
    if family.name == "joe":
        raise Skip("not today")
    return family.theta_from_tau(shrink * sample.tau) if family.name == "gaussian" else 1 / 0


def test_a_plugin_serves_on_the_edges_and_its_failures_are_told():
    with pytest.warns(DataWarning) as told:
        vine = fit_vine(U[:, :2], ["gaussian", "joe", "frank"], choosy, shrink=0.5)
    assert vine.edges[0].tau == pytest.approx(kendalltau(*U[:, :2].T).statistic / 2)
    assert "joe family: not today" in str(told[0].message)
    assert "ZeroDivisionError" in str(told[1].message)
    with pytest.raises(InputError, match=r"could fit no family .* ZeroDivisionError"):
        fit_vine(U, ["frank", "independence"], choosy)


def test_identical_columns_end_at_a_bound():
    vine = fit_vine(U[:, [0, 0, 1]], ["gaussian", "gumbel"])
    assert (vine.edges[0].pair, vine.edges[0].status) == ((0, 1), "at_bound")
    assert np.isfinite(vine.loglik)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "x"}, "unknown structure"),
        ({"structure": [[2, 0], [1, 1]]}, "2 variables, but the data have 5"),
        ({"criterion": "hqc"}, "unknown criterion"),
        ({"family": []}, "at least one family"),
        ({"independence_level": 5}, r"must lie in \(0, 1\)"),
        ({"truncate": -1}, "truncate must be"),
        ({"condition_on": [5]}, "some, not all"),
        ({"x": U[:10]}, "too few rows"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_vine(**{"x": U} | options)
