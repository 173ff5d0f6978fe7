import numpy as np
import pytest
from numpy.testing import assert_allclose

from copulab import Tawn1, Tawn2, Vine, VineStructure, fit, fit_vine
from tests.analysis.vines.models import compiled

TRUTH = Vine(
    VineStructure.d_vine([0, 1, 2]),
    {
        (0, 1): Tawn1(4, 0.6).rotated(90),
        (1, 2): Tawn2(4, 0.6).rotated(180),
        (0, 2): Tawn2(4, 0.3),
    },
)
U = TRUTH.sample(500, rng=1)


def found(vine):
    return {(edge.pair, edge.family, edge.rotation) for edge in vine.edges}


@pytest.mark.parametrize("structure", ["r", "c", "d", TRUTH.structure])
def test_selection_finds_each_edges_type_and_rotation(structure):
    vine = fit_vine(U, ["tawn1", "tawn2"], margins="known", structure=structure)
    assert found(vine) == found(TRUTH)
    assert vine.loglik == pytest.approx(compiled(vine).loglik(np.asfortranarray(U)), abs=1e-5)


def test_one_type_is_tried_on_both_orders_of_a_pair():
    vine = fit_vine(U, "tawn1", margins="known")
    assert found(vine) == {((0, 1), "tawn1", 90), ((2, 1), "tawn1", 180), ((2, 0), "tawn1", 0)}
    backwards = fit_vine(U[:, ::-1], "tawn1", margins="known")
    assert_allclose(backwards.logpdf(U[:, ::-1]), vine.logpdf(U), atol=1e-4)


def test_an_edge_is_the_fit_of_its_pair():
    (edge,) = fit_vine(U[:, :2], ["tawn1", "tawn2"]).edges
    assert edge.parameters == pytest.approx(fit(U[:, :2], "tawn1", rotation=90).parameters)


def test_joint_likelihood_gains_on_the_sequential_fit():
    sequential, joint = (fit_vine(U, ["tawn1", "tawn2"], joint=each) for each in (False, True))
    assert found(joint) == found(TRUTH)
    assert 0 < joint.loglik - sequential.loglik < 5


def test_tied_data_give_the_same_edges():
    vine = fit_vine(np.floor(10 * U), ["tawn1", "tawn2"], structure=TRUTH.structure)
    assert found(vine) == found(TRUTH)
