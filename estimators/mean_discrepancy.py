"""Minimise the maximum mean discrepancy under the kernel exp(-|u - v|^2/gamma^2).

After Alquier, Cherief-Abdellatif, Derumigny and Fermanian. The kernel is bounded, and so is the
pull of any one outlier.
"""

import numpy as np
from numpy.typing import ArrayLike

from copulab import Copula, Family, Samples, estimator
from copulab.batch import KernelEmbedding, TieRule, minimise


@estimator("mmd", label="MMD", batch=True, ties=TieRule(pairs=0.2, tails=0.2))
def mmd(samples: Samples, family: Family, gamma: float = 0.25) -> ArrayLike:
    kernel = KernelEmbedding(gamma)

    def squared_discrepancy(copula: Copula, embeddings: np.ndarray) -> np.ndarray:
        return ((embeddings - kernel.of_copula(copula)) ** 2).sum(axis=1)

    return minimise(samples, family, kernel.of_samples, squared_discrepancy)
