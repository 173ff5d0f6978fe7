"""Any smooth objective, at the speed of the built-in ones."""

from collections.abc import Callable

import numpy as np

from copulab.copulas.copula import Copula
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.minimisers.criteria import OWN_VALUE
from copulab.estimation.minimisers.profile import minimise_profile
from copulab.estimation.minimisers.smooth import members, minimise_smooth
from copulab.estimation.minimisers.windows import Curve
from copulab.estimation.samples import Samples
from copulab.numerics.arrays import Array

# The half width and the node count of a window, where two parameters are free.
_WINDOW = 0.1875, 8


def minimise(
    samples: Samples,
    family: Family,
    statistics: Callable[[Samples], Array],
    objective: Callable[[Copula, Array], Array],
) -> Array:
    """For each sample, the theta with the least objective in the whole search range.

    `statistics(samples)` does the work that needs no parameter, and gives a row per sample.
    `objective(copula, rows)` gives a number for each of some of those rows. Two parameters
    come as two columns, from a local search.
    """
    rows_of = statistics(samples)
    samples.block.objectives.append(lambda held, theta: objective(held(theta), rows_of))

    def evaluate(models: list[ParametricCopula], rows: Array) -> Array:
        chosen = rows_of[rows]
        return np.stack([objective(m.rotated(family.rotation), chosen) for m in models], axis=1)

    def curve_of(held: Family) -> Curve:
        return lambda rows, *window: evaluate(members(held, *window), rows)[..., None]

    if isinstance(family, FreeFamily):
        return minimise_profile(family, curve_of, OWN_VALUE, samples.tau, _WINDOW, 1)
    # The whole range is covered, so take the wide windows of a small sample.
    return minimise_smooth(evaluate, family, np.zeros(len(samples)), n=1)
