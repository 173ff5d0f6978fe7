"""Distributions on the unit square as short vectors, whose distances are Gaussian-kernel MMDs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from copulab.copulas.copula import Copula
from copulab.copulas.families.archimedean import Archimedean
from copulab.copulas.parametric import Domain
from copulab.copulas.rotated import Rotated, before_mirroring, mirror
from copulab.estimation.samples import Samples
from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array, strictly_inside
from copulab.numerics.blocks import cache_sized
from copulab.numerics.caches import kept_up_to
from copulab.numerics.quadrature import tanh_sinh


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
    points, weights = _quadrature(copula, int(25 + 11 / gamma))
    points, weights = points[:, weights > 1e-16], weights[weights > 1e-16]
    first, second = np.moveaxis(chebvander(2 * points - 1, len(basis) - 1), -1, 1)
    return (basis.T @ ((first * weights) @ second.T) @ basis).ravel()


def _quadrature(copula: Copula, count: int) -> tuple[Array, Array]:
    """An Archimedean pair needs no inversion: C and phi(U)/phi(C) are independent."""
    if isinstance(copula, Rotated):
        points, weights = _quadrature(before_mirroring(copula), count)
        return mirror(points, copula.rotation), weights
    if not isinstance(copula, Archimedean):
        return copula.formulas.quadrature(count)
    (nodes, weights), generator, scoring = tanh_sinh(count), copula.generator, copula.scoring
    log_s = generator.log_phi(scoring.score(nodes))
    density = np.exp(
        log_s + generator.log_derivative(log_s, 2) - generator.log_derivative(log_s, 1)
    )
    u = strictly_inside(scoring.unscore(generator.psi(log_s[:, None] + np.log(nodes))))
    return np.stack([u, u[:, ::-1]]).reshape(2, -1), np.outer(weights * density, weights).ravel()
