"""The tuned estimators against a plain search of their definitions."""

import numpy as np
import pytest

import copulab
from copulab import BB1, Clayton, Frank, Gaussian, Gumbel, Joe, StudentT
from copulab.estimation.family import family_of
from tests.estimators import plain

DISTANCES = [f"{kind}_{norm}" for kind in ("emp", "kendall") for norm in plain.NORMS]
THESIS_FAMILIES = [(Gaussian, None, 0), (StudentT, 4.5, 0), (Gumbel, None, 0), (Clayton, None, 0)]
OTHER_FAMILIES = [
    (Frank, None, 0),
    (Joe, None, 0),
    (BB1, 1.5, 0),
    (Clayton, None, 90),
    (Gumbel, None, 180),
]
# Sample size and tau: small, near independence, near each bound, and large.
CASES = [(20, 0.5), (20, 0.97), (60, 0.01), (60, -0.97), (5000, 0.6)]


def check(kind, second, rotation, margins, n, tau, methods, **options):
    family = family_of(kind, second, rotation)
    x = family(family.theta_from_tau(tau)).sample(n, rng=n)
    objectives = plain.objectives(plain.points(x, margins), family, **options)
    held = {kind.second.name: second} if second else {}
    for method in methods:
        fit = copulab.fit(x, kind.name, method, margins, rotation=rotation, **held, **options)
        value, best = plain.dense_search(objectives[method], family, 25 if n > 100 else 60)
        as_low = objectives[method](fit.theta) <= value + 1e-12 * abs(value)
        assert as_low or abs(fit.copula.tau - best) <= 1e-5, method


@pytest.mark.parametrize("margins", ["ranks", "known"])
@pytest.mark.parametrize(("n", "tau"), CASES)
@pytest.mark.parametrize(("kind", "second", "rotation"), THESIS_FAMILIES)
def test_the_seven_estimators_find_the_global_minimum(kind, second, rotation, margins, n, tau):
    check(kind, second, rotation, margins, n, tau, ["ml", *DISTANCES])


@pytest.mark.parametrize(
    ("margins", "n", "tau"), [("ranks", 20, 0.9), ("known", 50, 0.02), ("ranks", 500, -0.5)]
)
@pytest.mark.parametrize(("kind", "second", "rotation"), OTHER_FAMILIES)
def test_they_do_so_for_the_other_families(kind, second, rotation, margins, n, tau):
    check(kind, second, rotation, margins, n, tau, ["ml", *DISTANCES])


@pytest.mark.parametrize(("kind", "second", "rotation"), THESIS_FAMILIES)
def test_the_scale_option_divides_by_n_plus_one(kind, second, rotation):
    check(kind, second, rotation, "ranks", 80, 0.8, DISTANCES[:3], scale="n+1")


@pytest.mark.parametrize("method", ["ml", *DISTANCES])
def test_ties_are_counted_as_defined(method):
    x, family = Gumbel(2).sample(120, rng=3).round(1), family_of(Gumbel)
    objective = plain.objectives(plain.points(x, "ranks"), family)[method]
    value, best = plain.dense_search(objective, family, 100)
    fit = copulab.fit(x, "gumbel", method, ties="average")
    assert objective(fit.theta) <= value or abs(fit.copula.tau - best) <= 1e-5


def test_l1_finds_the_lowest_of_neighbouring_dips():
    family, taus = family_of(Clayton), np.linspace(0, 0.98, 1500)
    for seed in range(12):
        x = Clayton(2).sample(12, rng=seed)
        objective = plain.objectives(x, family)["emp_l1"]
        lowest = min(objective(theta) for theta in family.theta_from_tau(taus))
        assert objective(copulab.fit(x, "clayton", "emp_l1", "known").theta) <= lowest + 1e-7
