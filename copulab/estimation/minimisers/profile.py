"""Two parameters, by searching the second with the best first one for each of its values."""

from collections.abc import Callable

import numpy as np

from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily, TwoParameterFamily
from copulab.estimation.minimisers.scan import Refinement, scan
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import groups


def second_at(family: TwoParameterFamily, position: Array | float) -> Array:
    """Position 0 is the least value, and its axis falls evenly from there."""
    low, high = family.second.axis_range
    return family.second.value_at((1 - position) * high + position * low)


def minimise_profile(
    samples: Block, family: FreeFamily, fit_held: Callable[[Block, Family], tuple[Array, Array]]
) -> Array:
    """Each sample's two parameters. `fit_held` gives theta and the objective there."""
    thetas: dict[tuple[int, float], float] = {}
    whole = np.arange(len(samples))

    def objective(rows: Array, positions: Array) -> Array:
        values = np.empty(len(rows))
        for position, at in groups(positions):
            part = samples if np.array_equal(rows[at], whole) else samples.subset(rows[at])
            theta, values[at] = fit_held(part, family.holding(float(second_at(family, position))))
            thetas.update(zip([(row, position) for row in rows[at]], theta, strict=True))
        return values

    stages = [Refinement(2, 1, 2)] * 2 + [Refinement(2, 1)] * family.halvings
    best = scan(objective, len(samples), 8, stages)
    return np.column_stack([[thetas[key] for key in enumerate(best)], second_at(family, best)])
