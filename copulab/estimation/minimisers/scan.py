"""The minimum of an objective that jumps or has kinks, by a scan that grows finer."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from copulab.numerics.arrays import Array

# Values for the samples numbered `rows`, each at its own position in [0, 1].
Objective = Callable[[Array, Array], Array]


class Refinement(NamedTuple):
    """Divide the step by `factor`, and look `reach` new steps around the `keep` best positions."""

    factor: int
    reach: int
    keep: int = 1


def scan(objective: Objective, samples: int, steps: int, stages: Sequence[Refinement]) -> Array:
    """Each sample's best position. All lie on one lattice, so that samples share positions."""
    total = steps * int(np.prod([stage.factor for stage in stages]))
    step = total // steps
    visited, values = np.empty((samples, 0), int), np.empty((samples, 0))
    wanted = np.tile(np.arange(0, total + 1, step), (samples, 1))
    for stage in [*stages, None]:
        wanted = np.sort(wanted, axis=1)
        fresh = ~(wanted[:, :, None] == visited[:, None]).any(axis=2)
        fresh[:, 1:] &= wanted[:, 1:] != wanted[:, :-1]
        found = np.full(wanted.shape, np.inf)
        found[fresh] = objective(np.nonzero(fresh)[0], wanted[fresh] / total)
        visited, values = np.hstack([visited, wanted]), np.hstack([values, found])
        ranked = np.take_along_axis(visited, np.argsort(values, axis=1, kind="stable"), axis=1)
        if stage:
            step //= stage.factor
            around = ranked[:, : stage.keep, None] + step * np.arange(-stage.reach, stage.reach + 1)
            wanted = np.clip(around.reshape(samples, -1), 0, total)
    return ranked[:, 0] / total
