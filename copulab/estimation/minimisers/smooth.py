"""The minimum of a smooth objective."""

from functools import lru_cache

import numpy as np

from copulab.copulas.formulas import Deviance
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.family import Family
from copulab.estimation.minimisers import polynomials
from copulab.estimation.minimisers.windows import Minima, Windows, half_width, search
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import groups
from copulab.numerics.chebyshev import nodes_between


@lru_cache(maxsize=2048)
def members(family: Family, low: float, high: float, count: int) -> list[ParametricCopula]:
    """The unrotated copulas at the nodes of a window."""
    thetas = family.space.theta_at(nodes_between(low, high, count))
    return [family.space.member(theta) for theta in thetas]


def minimise_smooth(
    objective: Deviance, family: Family, tau: Array, n: int, enough: float = np.inf
) -> Array:
    """Each sample's theta. A side is given up once the objective has risen there by `enough`."""
    # A narrower window would need no fewer nodes, and a wrong family's minimum lies far from tau.
    half, count = half_width(min(n, 1000), 6), 7 if n >= 800 else 8 if n >= 200 else 10

    def solve(windows: Windows) -> Minima:
        values = np.empty((len(windows.rows), count))
        for key, at in groups(windows.keys):
            values[at] = objective(members(family, key.real, key.imag, count), windows.rows[at])
        return least_value(values, enough)

    return family.space.theta_at(search(solve, family.space.start(tau), family.space.range, half))


def least_value(values: Array, enough: float) -> Minima:
    """Of an objective with these values at the nodes, shape (windows, nodes)."""
    count, base = values.shape[1], values.min(axis=1)
    rise = values - base[:, None]
    x, value, slope, curvature = polynomials.minimum(polynomials.through(rise))
    error = polynomials.truncation_error(rise)
    # Markov's inequality: the error's slope is largest towards the ends.
    steepness = count / np.sqrt(np.maximum(1 - x**2, 1 / count**2))
    x_error = polynomials.minimiser_error(x, slope, curvature, steepness * error)
    ends = values[:, [0, -1]]
    return Minima(x, base + value, x_error, error, ends, ends - enough)
