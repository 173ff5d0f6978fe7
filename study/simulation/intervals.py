"""The intervals of `copulab.fit`, for every fit of a study that asks for them."""

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.uncertainty import pair_uncertainty
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from copulab.estimation.method import Method
from copulab.estimation.plugins.isolation import FAILED, Outcomes
from copulab.numerics.arrays import Array


def intervals(outcomes: Outcomes, samples: Block, family: Family, method: Method) -> Array:
    """The standard error and the two ends for theta, shape (3, samples)."""
    found = np.full((3, len(samples)), np.nan)
    for row in np.flatnonzero(outcomes.status != FAILED).tolist():
        data = Data(samples.points[:, row], samples.margins, samples.seeds[row])
        estimate = outcomes.parameters[row, : len(family.parameters)]
        found[:, row] = np.array(
            pair_uncertainty(data, estimate, family, method, outcomes.se[row])
        )[:, 0]
    return found
