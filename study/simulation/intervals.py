"""The intervals of `copulab.fit`, for every fit of a study that asks for them."""

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.uncertainty import pair_uncertainty
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from copulab.estimation.method import Method
from copulab.estimation.objectives.full_likelihood import joint_maxima
from copulab.estimation.plugins.isolation import FAILED, Outcomes
from copulab.numerics.arrays import Array


def intervals(outcomes: Outcomes, samples: Block, family: Family, method: Method) -> Array:
    """The standard error and the two ends for theta, shape (3, samples)."""
    found = np.full((3, len(samples)), np.nan)
    lacking = (outcomes.status != FAILED) & np.isnan(outcomes.interval[:, 0])
    for row in np.flatnonzero(lacking).tolist():
        data = Data.in_block(samples, row)
        if method.is_full_likelihood:
            data = data.at(joint_maxima(data.block, family)[0].fit)
        estimate = outcomes.parameters[row, : len(family.parameters)]
        stated = pair_uncertainty(data, estimate, family, method, outcomes.se[row])
        found[:, row] = np.array(stated)[:, 0]
    return found
