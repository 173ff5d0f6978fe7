"""Any smooth objective, at the speed of the built-in ones."""

from collections.abc import Callable

import numpy as np

from copulab.copulas.copula import Copula
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.minimisers.newton import first_guess, minimise_both
from copulab.estimation.minimisers.smooth import minimise_smooth
from copulab.estimation.samples import Samples
from copulab.numerics.arrays import Array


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

    def both(family: FreeFamily, row: Array, tau: float) -> tuple[float, float]:
        def values(thetas: Array, second: float) -> Array:
            model = family.holding(second).space.model
            return evaluate([model.members.at(float(theta)) for theta in thetas], row)[0]

        return minimise_both(values, family, first_guess(family, tau))

    def evaluate(members: list[ParametricCopula], rows: Array) -> Array:
        chosen = rows_of[rows]
        return np.stack([objective(m.rotated(family.rotation), chosen) for m in members], axis=1)

    if isinstance(family, FreeFamily):
        return np.array([both(family, np.array([row]), tau) for row, tau in enumerate(samples.tau)])
    # The whole range is covered, so take the wide windows of a small sample.
    return minimise_smooth(evaluate, family, np.zeros(len(samples)), n=1)
