"""Kendall's tau, Spearman's rho and Kendall's function of copulas that need not be smooth."""

from collections.abc import Callable

import numpy as np

from copulab.copulas.copula import Copula
from copulab.errors import InputError
from copulab.numerics.adaptive import integrate
from copulab.numerics.arrays import Array, strictly_inside

_TOLERANCE = 2e-9
_MOST_CREASES = 64
_LINES_AT_ONCE = 128


def concordance(first: Copula, second: Copula) -> float:
    """The chance that a draw from each is concordant, less the chance that it is not.

    It is 1 - 4 * integral of dA/du dB/dv, which needs no density.
    """

    def slopes(u: Array) -> Array:
        along_u, along_v = first.formulas.conditional(u, 0), second.formulas.conditional(u, 1)
        # The product may be a ridge too thin to be seen, but each factor then has a step.
        return np.stack([along_u * along_v, along_u, along_v])

    return 1 - 4 * _over_square(slopes, first, second)


def spearman_by_quadrature(copula: Copula) -> float:
    return 12 * _over_square(lambda u: (copula.formulas.cdf(u) - u[0] * u[1])[None], copula)


def mean_on_diagonal(copula: Copula, rising: bool) -> float:
    """The integral of C(t, t), or of C(t, 1 - t)."""

    def values(_: Array, t: Array) -> Array:
        return copula.formulas.cdf(strictly_inside([t, t if rising else 1 - t]))[None]

    return float(integrate(values, 1, np.linspace(0, 1, 38), 1e-13)[0])


def _over_square(function: Callable[[Array], Array], *copulas: Copula) -> float:
    lines = [
        np.concatenate(found)
        for found in zip(*(c.formulas.creases() for c in copulas), strict=True)
    ]
    if max(len(np.unique(found.round(12))) for found in lines) > _MOST_CREASES + 1:
        raise InputError(
            f"rank correlations of a construction allow checkerboards of {_MOST_CREASES} cells a "
            "side in all. Lower their size, or use a Bernstein copula."
        )
    # Graded at the ends, where tail dependence puts its features.
    start = [0, 1e-4, 1e-3, 0.01, 0.06, 0.25, 0.5, 0.75, 0.94, 0.99, 0.999, 0.9999, 1]
    outer, inner = (np.union1d(start, found) for found in lines)

    def over_v(u: Array) -> Array:
        def values(which: Array, v: Array) -> Array:
            return function(strictly_inside([u[which], v]))

        return integrate(values, len(u), inner, _TOLERANCE)

    def over_lines(_: Array, u: Array) -> Array:
        blocks = np.array_split(u, len(u) // _LINES_AT_ONCE + 1)
        return np.concatenate([over_v(block) for block in blocks])[None]

    return float(integrate(over_lines, 1, outer, _TOLERANCE)[0])
