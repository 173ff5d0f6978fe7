"""No fit to tied data is ok and wrong, over families, strengths and patterns of ties."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy import stats

import copulab
from copulab import Clayton, Frank, Gaussian, Gumbel, Joe, StudentT
from copulab.estimation.plugins.catalogue import Catalogue
from tests.estimation.tied import ANSWERING, DECLINING, PATTERNS, peer_fit

pytestmark = pytest.mark.long
# Near where the methods change their treatment.
SLIGHTER = {
    "150 levels": lambda u: np.ceil(150 * u),
    "few zeros": lambda u: np.maximum(u - 0.02, 0),
    "heaped": lambda u: np.where(np.abs(u - 0.5) < 0.03, 0.5, u),
}
TRUTHS = [(Gaussian, 0), (StudentT, 0), (Clayton, 0), (Gumbel, 0), (Frank, 0), (Joe, 270)]


@pytest.mark.parametrize(("kind", "rotation"), TRUTHS)
def test_every_method_is_near_the_discrete_likelihood_of_pyvinecopulib_or_declines(kind, rotation):
    held, gaps, declined = {"df": 4} if kind is StudentT else {}, Counter(), Counter()
    methods = [Catalogue.shipped().estimator(name) for name in ANSWERING + DECLINING]
    cases = product((0.1, 0.4, 0.7), (PATTERNS | SLIGHTER).values())
    for seed, (tau, pattern) in enumerate(cases):
        truth = kind.from_tau(tau, **held).rotated(rotation)
        x = pattern(truth.sample(2000, rng=seed))
        reference = peer_fit(x, kind.name, rotation, **held).tau
        assert reference == pytest.approx(truth.tau, abs=0.07)
        for method in methods:
            fit = copulab.fit(x, kind.name, method, rotation=rotation, **held)
            if fit.status == "failed":
                assert method.name in DECLINING and "ties" in fit.message
                declined[method.name] += 1
            else:
                gaps[method.name] = max(gaps[method.name], abs(fit.copula.tau - reference))
    print(kind.name, {name: round(gap, 3) for name, gap in gaps.items()}, declined.total())
    assert gaps.pop("ml") < 0.005
    assert max(gaps.values()) < 0.06


@pytest.mark.parametrize(("truth", "pattern"), [(Clayton(2), "counts"), (Gumbel(2), "zeros")])
def test_intervals_cover_and_the_tests_of_fit_hold_their_level(truth, pattern):
    samples = PATTERNS[pattern](truth.sample(200 * 200, rng=1)).reshape(200, 200, 2)
    fits = [copulab.fit(x, truth.name, rng=k) for k, x in enumerate(samples)]
    covered = sum(low < 2 < high for low, high in (fit.intervals["theta"] for fit in fits))
    tests = [fit.goodness_of_fit(19) for fit in fits]
    rejected = {name: sum(each[name].p_value <= 0.05 for each in tests) for name in tests[0]}
    print(covered, rejected)
    for misses in (200 - covered, *rejected.values()):
        assert stats.binomtest(misses, 200, 0.05).pvalue > 0.005


@pytest.mark.parametrize("pattern", ["five levels", "zeros", "capped"])
def test_the_least_aic_finds_the_true_family(pattern):
    kinds = (Gaussian, Clayton, Gumbel, Frank)
    for kind in kinds:
        x = PATTERNS[pattern](kind.from_tau(0.5).sample(3000, rng=1))
        assert copulab.fit(x, [each.name for each in kinds], rotation=0)[0].family == kind.name
