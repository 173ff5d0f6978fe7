"""Conditional quantiles in any dimension, from the mixed derivatives of a distribution function."""

import numpy as np
from scipy.special import expit, logit

from copulab.copulas.formulas import Coordinates, Formulas
from copulab.errors import InputError
from copulab.numerics.arrays import Array, strictly_inside
from copulab.numerics.roots import solve_increasing


def conditional_quantile(
    copula: Formulas, u: Array, known: Coordinates, free: int, p: Array
) -> Array:
    """The p-quantile of coordinate `free`, given those `known`. The others must be one."""
    log_total = copula.log_partial(u, known) if len(known) > 1 else np.zeros(len(p))
    if np.isneginf(log_total).any():
        raise InputError("this copula has no mass at the given values")

    def miss(x: Array, which: Array) -> tuple[Array, Array]:
        points, v = u[:, which], strictly_inside(expit(x))
        points[free] = v
        value = np.exp(copula.log_partial(points, known) - log_total[which]) - p[which]
        if copula.is_singular():
            return value, np.full(len(x), np.nan)  # without a slope, the solver bisects
        density = copula.log_partial(points, tuple(sorted((*known, free)))) - log_total[which]
        return value, np.exp(density + np.log(v) + np.log1p(-v))

    return strictly_inside(expit(solve_increasing(miss, -709, 37, logit(p), 1e-12)))
