"""Quadrature rules, as nodes and weights."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from copulab.numerics.arrays import Array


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
