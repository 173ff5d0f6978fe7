import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import copulab
from copulab.batch import KernelEmbedding


@pytest.mark.parametrize("copula", [copulab.Gaussian(0.8), copulab.Clayton(3)], ids=str)
@pytest.mark.parametrize("gamma", [0.05, 0.25])
def test_inner_products_are_mean_kernel_values_down_to_the_least_gamma(copula, gamma):
    kernel, samples = KernelEmbedding(gamma), copulab.Samples.of(copula.sample(40, rng=1))
    (embedding,), (u,) = kernel.of_samples(samples), samples.u
    many = copula.inverse_rosenblatt(qmc.Sobol(2, seed=0).random(2**15))

    def mean_kernel(other):
        return np.exp(-cdist(u, other, "sqeuclidean") / gamma**2).mean()

    assert embedding @ embedding == pytest.approx(mean_kernel(u), rel=1e-8)
    assert embedding @ kernel.of_copula(copula) == pytest.approx(mean_kernel(many), rel=5e-4)
