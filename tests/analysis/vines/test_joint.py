import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from copulab import Vine, fit_vine
from copulab.analysis.vines.choice import Choice
from copulab.analysis.vines.joint import JointLikelihood
from copulab.copulas.rotated import unrotated
from copulab.estimation.family import family_of
from tests.analysis.vines.models import MIXED

U = MIXED.sample(200, rng=1)


def test_the_gradient_is_that_of_the_whole_likelihood():
    choices = {
        e.pair: Choice(e.copula, family_of(type(unrotated(e.copula)), rotation=e.rotation))
        for e in MIXED.edges
        if e.parameters
    }
    likelihood = JointLikelihood(MIXED.structure, choices, U.T)

    def plain(x):
        copulas = {pair: choice.copula for pair, choice in likelihood.choices_at(x).items()}
        return Vine(MIXED.structure, copulas).logpdf(U).sum()

    x = likelihood.start
    value, scores = likelihood(x)
    assert value == pytest.approx(MIXED.logpdf(U).sum())
    slopes = [(plain(x + step) - plain(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]
    assert_allclose(scores.sum(axis=1), slopes, atol=1e-4)


def test_the_joint_fit_is_the_maximum_that_a_plain_search_finds():
    u = U[:, [0, 1, 4]]
    sequential, joint = (fit_vine(u, "frank", margins="known", joint=j) for j in (False, True))

    def deviance(thetas):
        members = zip(sequential.copulas.items(), thetas, strict=True)
        copulas = {pair: type(copula)(theta) for (pair, copula), theta in members}
        return -Vine(sequential.structure, copulas).logpdf(u).sum()

    found = minimize(deviance, [copula.theta for copula in sequential.copulas.values()])
    assert joint.loglik > sequential.loglik + 0.01
    assert joint.loglik == pytest.approx(-found.fun, abs=1e-5)
    assert_allclose([joint.copulas[pair].theta for pair in sequential.copulas], found.x, atol=5e-3)


def test_a_vine_without_parameters_is_its_own_joint_fit():
    assert fit_vine(U, truncate=0, joint=True).loglik == 0
