"""The intervals of `copulab.fit`, for every fit of a study that asks for them."""

import numpy as np

from copulab.arrays import Array
from copulab.families.family import Family
from copulab.fitting.data import Data
from copulab.fitting.method import Method
from copulab.fitting.uncertainty import pair_uncertainty
from copulab.plugins.isolation import FAILED, Outcomes
from copulab.samples.samples import Samples


def intervals(outcomes: Outcomes, samples: Samples, family: Family, method: Method) -> Array:
    """The standard error and the two ends for theta, shape (3, samples)."""
    found = np.full((3, len(samples)), np.nan)
    for row in np.flatnonzero(outcomes.status != FAILED).tolist():
        data = Data(samples._points[:, row], samples.margins, samples._seeds[row])
        estimate = outcomes.parameters[row, : len(family.parameters)]
        found[:, row] = np.array(
            pair_uncertainty(data, estimate, family, method, outcomes.se[row])
        )[:, 0]
    return found
