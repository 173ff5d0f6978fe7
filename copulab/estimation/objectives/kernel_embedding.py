"""Distributions on the unit square as short vectors, whose distances are Gaussian-kernel MMDs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from copulab.copulas.copula import Copula
from copulab.copulas.parametric import Domain
from copulab.estimation.samples import Samples
from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import cache_sized
from copulab.numerics.caches import kept_up_to


@dataclass(frozen=True)
class KernelEmbedding:
    """For the kernel exp(-|u - v|^2/gamma^2).

    The kernel is a product over coordinates, and each factor has a short eigenfunction expansion.
    So a sample's mean embedding costs O(n), where the double sum over points costs O(n^2).
    """

    gamma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", Domain(0.05, 10).checked(self.gamma, "gamma"))

    def of_samples(self, samples: Samples) -> Array:
        basis = _basis(self.gamma)
        sums = np.zeros((len(samples), len(basis), len(basis)))
        for rows, points in cache_sized(len(samples), samples.n, 8):
            first, second = _polynomials(samples.block.points[:, rows, points], len(basis))
            sums[rows] += first.swapaxes(1, 2) @ second
        return (basis.T @ sums @ basis).reshape(len(samples), -1) / samples.n

    def of_copula(self, copula: Copula) -> Array:
        return _of_copula(copula, self.gamma)


def _polynomials(u: Array, count: int) -> Array:
    return np.ascontiguousarray(chebvander(2 * u - 1, count - 1))


@lru_cache(maxsize=16)
def _basis(gamma: float) -> Array:
    """The scaled eigenfunctions of one factor, as Chebyshev series."""
    count = int(10 + 5 / gamma)
    x = chebyshev.nodes_between(0, 1, count)
    values, vectors = np.linalg.eigh(np.exp(-(((x[:, None] - x) / gamma) ** 2)))
    kept = values > 1e-11
    return chebyshev.to_series(count) @ (vectors[:, kept] * np.sqrt(values[kept]))


@kept_up_to(megabytes=20)
def _of_copula(copula: Copula, gamma: float) -> Array:
    basis = _basis(gamma)
    points, weights = copula.formulas.quadrature(int(25 + 11 / gamma))
    points, weights = points[:, weights > 1e-16], weights[weights > 1e-16]
    first, second = np.moveaxis(chebvander(2 * points - 1, len(basis) - 1), -1, 1)
    return (basis.T @ ((first * weights) @ second.T) @ basis).ravel()
