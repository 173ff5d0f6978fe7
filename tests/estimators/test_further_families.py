"""Plackett, BB6, BB7, BB8 and Tawn under every built-in estimator."""

import numpy as np
import pytest

import copulab
from copulab import BB6, BB7, BB8, InputError, Plackett, Tawn1, Tawn2
from copulab.estimation.plugins.catalogue import BUILT_IN
from tests.copulas.families.peer import peer

TRUTHS = [
    (Plackett(0.2), 0),
    (BB6(1.6, 1.3), 0),
    (BB7(2, 0.8), 0),
    (BB8(4, 0.7), 0),
    (Tawn2(3, 0.6), 0),
    (Tawn1(3, 0.6), 90),
]


@pytest.mark.long
@pytest.mark.parametrize(("plain", "rotation"), TRUTHS, ids=repr)
def test_every_estimator_recovers_theta_where_delta_is_held(plain, rotation):
    truth = plain.rotated(rotation)
    x, delta = truth.sample(1500, rng=1), getattr(plain, "delta", None)
    for method in BUILT_IN:
        fit = copulab.fit(x, plain.name, method, delta=delta, rotation=rotation)
        assert fit.status == "ok", (method, fit.message)
        assert fit.copula.tau == pytest.approx(truth.tau, abs=0.04), method


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("plain", [each for each, _ in TRUTHS[1:]], ids=repr)
def test_likelihood_is_at_least_that_of_pyvinecopulibs_truth(plain, rotation):
    theirs = peer(plain.name, rotation, plain.theta, plain.delta)
    u = np.asfortranarray(np.random.default_rng(2).random((600, 2)))
    u[:, 1] = theirs.hinv1(u)
    fit = copulab.fit(u, plain.name, margins="known", rotation=rotation)
    at_estimate = peer(plain.name, rotation, *fit.parameters.values())
    assert fit.loglik == pytest.approx(at_estimate.loglik(u), abs=1e-6)
    assert 0 <= fit.loglik - theirs.loglik(u) < 6


@pytest.mark.parametrize(("method", "ties"), [("ml", "intervals"), ("emp_cvm", "auto")])
def test_a_turned_tawn_copula_is_recovered_from_tied_data(method, ties):
    x = np.floor(12 * Tawn1(3, 0.5).rotated(270).sample(3000, rng=3))
    fit = copulab.fit(x, "tawn1", method, rotation=270, ties=ties)
    assert fit.parameters == pytest.approx({"theta": 3, "delta": 0.5}, rel=0.12)


@pytest.mark.parametrize("method", ["itau", "irho"])
def test_a_correlation_that_two_thetas_share_is_declined(method):
    with pytest.raises(InputError, match="two thetas can have the same"):
        copulab.fit(BB7(1.5, 6).sample(50, rng=1), "bb7", method, delta=6)


def test_plackett_is_tried_once_since_its_rotations_are_its_members():
    fits = copulab.fit(Plackett(0.2).sample(200, rng=1), ["plackett", "bb8"])
    assert [each.family for each in fits].count("plackett") == 1
    assert len(fits) == 5
