"""Full maximum likelihood, of the copula and its named margins together."""

import numpy as np

from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from copulab.estimation.objectives.joint_likelihood import JointLikelihood
from copulab.estimation.objectives.likelihood import maximum_likelihood
from copulab.estimation.samples import Samples
from copulab.numerics.arrays import Array


def full_likelihood(samples: Samples, family: Family) -> Array:
    """The copula's parameters where the likelihood of copula and margins together is greatest."""
    return np.array([each.estimate for each in joint_maxima(samples.block, family)])


def joint_maxima(block: Block, family: Family) -> list[JointLikelihood]:
    """From the estimates in two steps."""
    if not block.margin_fit:
        raise Skip("it fits the margins too, so name their distributions, as in margins: norm")

    def compute() -> list[JointLikelihood]:
        starts = enumerate(maximum_likelihood(Samples(block, block.margins), family))
        return [JointLikelihood.of(block, row, family, start).maximised() for row, start in starts]

    return block.shared(("joint", family), compute)
