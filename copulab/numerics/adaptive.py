"""Many integrals at once, by bisection, for bounded integrands with jumps and thin layers."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Legendre

from copulab.numerics.arrays import Array

# Takes the number of each point's integral, and the points. Returns an array (functions, points).
Integrand = Callable[[Array, Array], Array]

_NODES = 7


def integrate(integrand: Integrand, count: int, edges: Array, tolerance: float) -> Array:
    """`count` integrals of the integrand's first function, starting from panels between `edges`.

    A panel is halved until that changes no function's integral over it by more than `tolerance`.
    So further functions can point to features that the first one might hide.
    """
    nodes, weights = _lobatto()

    def rule(which: Array, left: Array, width: Array) -> Array:
        points = left[:, None] + width[:, None] * nodes
        values = integrand(np.repeat(which, _NODES), points.ravel())
        return values.reshape(-1, *points.shape) @ weights * width

    which = np.repeat(np.arange(count), len(edges) - 1)
    left, width = np.tile(edges[:-1], count), np.tile(np.diff(edges), count)
    whole, total = rule(which, left, width), np.zeros(count)
    while which.size:
        which, width = np.repeat(which, 2), np.repeat(width / 2, 2)
        left = np.repeat(left, 2)
        left[1::2] += width[1::2]
        halves = rule(which, left, width)
        change = np.abs(halves[:, ::2] + halves[:, 1::2] - whole).max(axis=0)
        going = np.repeat(change > tolerance, 2) & (width > tolerance)
        total += np.bincount(which[~going], halves[0, ~going], count)
        which, left, width, whole = which[going], left[going], width[going], halves[:, going]
    return total


def _lobatto() -> tuple[Array, Array]:
    """A rule with nodes at the ends, so that no jump goes unseen.

    They lie a hair inside, so that a jump on an edge disturbs neither panel.
    """
    polynomial = Legendre.basis(_NODES - 1)
    x = np.concatenate([[-1], polynomial.deriv().roots(), [1]])
    weights = 1 / polynomial(x) ** 2
    return np.clip((x + 1) / 2, 1e-11, 1 - 1e-11), weights / weights.sum()
