"""Two parameters, by searching the second with the best first one for each of its values."""

from collections.abc import Callable

import numpy as np

from copulab.arrays import Array
from copulab.families.family import Family
from copulab.minimisers.scan import Refinement, scan
from copulab.numerics.blocks import groups
from copulab.samples.samples import Samples


def second_at(family: Family, position: Array | float) -> Array:
    """Position 0 is the least value, and the reciprocal falls evenly from there."""
    low, high = family._second.search_range
    return np.where(position >= 1, high, 1 / ((1 - position) / low + position / high))


def minimise_profile(
    samples: Samples, family: Family, fit_held: Callable[[Samples, Family], tuple[Array, Array]]
) -> Array:
    """Each sample's two parameters. `fit_held` gives theta and the objective there."""
    thetas: dict[tuple[int, float], float] = {}
    whole = np.arange(len(samples))

    def objective(rows: Array, positions: Array) -> Array:
        values = np.empty(len(rows))
        for position, at in groups(positions):
            part = samples if np.array_equal(rows[at], whole) else samples._subset(rows[at])
            theta, values[at] = fit_held(part, family._holding(float(second_at(family, position))))
            thetas.update(zip([(row, position) for row in rows[at]], theta, strict=True))
        return values

    stages = [Refinement(2, 1, 2)] * 2 + [Refinement(2, 1)] * (2 if family._rough else 11)
    best = scan(objective, len(samples), 8, stages)
    return np.column_stack([[thetas[key] for key in enumerate(best)], second_at(family, best)])
