"""Quadrature rules, as nodes and weights."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from copulab.numerics.arrays import Array, strictly_inside


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """The rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def composite(edges: Sequence[float], counts: Sequence[int]) -> tuple[Array, Array]:
    """A Gauss-Legendre rule between each pair of neighbouring edges."""
    nodes, weights = [], []
    for (left, right), count in zip(pairwise(edges), counts, strict=True):
        x, w = gauss_legendre(count)
        nodes.append(left + (right - left) * x)
        weights.append((right - left) * w)
    return np.concatenate(nodes), np.concatenate(weights)


@cache
def tanh_sinh(count: int, reach: float = 3.0) -> tuple[Array, Array]:
    """A rule on (0, 1) for integrands with singularities or thin layers at the ends."""
    t = np.linspace(-reach, reach, count)
    logit = np.pi * np.sinh(t)
    weights = np.cosh(t) / np.cosh(logit / 2) ** 2
    return 1 / (1 + np.exp(-logit)), weights / weights.sum()


@cache
def by_octants(count: int) -> tuple[Array, Array]:
    """A rule on the unit square for integrands with poles in corners and ridges on diagonals."""
    nodes, weights = tanh_sinh(count, 2.8)
    near = np.stack([nodes.repeat(count), np.outer(nodes, nodes).ravel()]) / 2
    u, v = np.hstack([near, near[::-1]])
    points = np.hstack([[u, v], [1 - u, v], [u, 1 - v], [1 - u, 1 - v]])
    return strictly_inside(points), np.tile(np.outer(nodes * weights / 4, weights).ravel(), 8)
