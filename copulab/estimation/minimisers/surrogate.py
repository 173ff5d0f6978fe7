"""Residuals as polynomials within windows."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from copulab.estimation.minimisers.polynomials import derivative, powers
from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array


def inner_products(left: Array, right: Array) -> Array:
    return np.vecdot(left[:, :, None], right[:, None])


@cache
def _value_and_slope_basis(count: int) -> Array:
    basis = chebyshev.to_powers(count).T
    return np.vstack([basis, derivative(basis)])


def node_weights(x: Array, count: int) -> tuple[Array, Array]:
    """What to weigh the nodes by, for the values at x and for their slopes."""
    both = np.matvec(_value_and_slope_basis(count), powers(x, count))
    return both[:, :count], both[:, count:]


@dataclass(frozen=True)
class Surrogate:
    """Residuals at the nodes, shape (windows, nodes, n), and their inner products."""

    residuals: Array
    gram: Array

    @classmethod
    def of(cls, residuals: Array) -> "Surrogate":
        return cls(residuals, inner_products(residuals, residuals))

    @property
    def count(self) -> int:
        return self.residuals.shape[1]

    def weights(self, x: Array) -> tuple[Array, Array]:
        return node_weights(x, self.count)

    def product(self, left: Array, right: Array) -> Array:
        """The size of the inner product of two weighted sums of the nodes."""
        return np.abs(np.vecdot(left, np.matvec(self.gram, right)))

    def omitted_terms(self) -> tuple[Array, Array]:
        """Two guesses, as weights, at the first Chebyshev term that the nodes cannot show."""
        before, last = chebyshev.to_series(self.count)[-2:]
        ratio = self.product(last, last) / (self.product(before, before) + 1e-300)
        decay = np.sqrt(np.minimum(ratio, 1))[:, None]
        return 2 * decay * last, 2 * decay**2 * before

    def beyond(self) -> tuple[Array, Array]:
        """The part of each residual that can only grow below the window, and above it."""
        return np.maximum(self.residuals[:, 0], 0), np.minimum(self.residuals[:, -1], 0)
