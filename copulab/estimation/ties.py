"""Whether a sample's ties are slight enough for average ranks."""

from dataclasses import dataclass

import numpy as np

from copulab.estimation.block import Block
from copulab.numerics.arrays import Array

TREATMENTS = ("auto", "average", "intervals")
# A bias in tau below this is no reason to decline a sample, however large it is.
_HARMLESS_BIAS = 0.025
# Chance makes ties of this size, which move a value by one rank at most.
_SMALL_TIE = 3


@dataclass(frozen=True)
class TieRule:
    """How far average ranks can bias an estimator, and whether it can do without them.

    The bias in tau is at most the greatest of three measures of the ties, each times its weight:
    the share of tied `pairs`, the variance of logit(U) within ties, which is large in the `tails`,
    and the share of the `largest` tie. An estimator that knows `intervals` gets them where that
    bias matters, and any other declines.
    """

    pairs: float = 0.0
    tails: float = 0.0
    largest: float = 0.0
    intervals: bool = False


# Of `ml`. Information criteria and tests of fit follow it, whatever the estimator.
LIKELIHOOD_RULE = TieRule(pairs=0.5, tails=3, intervals=True)


def too_heavy(samples: Block, rule: TieRule) -> Array:
    """For each sample, whether the bias may pass half a standard error and the ranks' own 1/n."""
    if not samples.tied.any():
        return samples.tied
    measures = samples.work.get("ties", lambda: _measures(samples))
    bias = (measures * [rule.pairs, rule.tails, rule.largest]).max(axis=1)
    half_error = (1 - np.nan_to_num(samples.tau) ** 2) / (3 * np.sqrt(samples.n))
    allowed = half_error + 1 / samples.n
    return bias > (allowed if rule.intervals else np.maximum(allowed, _HARMLESS_BIAS))


def _measures(samples: Block) -> Array:
    n, sizes = samples.n, samples.ranks.sizes
    middle = (samples.ranks.doubled - 1) / (2 * n)
    within = (sizes**2 - 1) / (12 * (n * middle * (1 - middle)) ** 2)
    pairs = samples.ranks.tied_pairs.mean(axis=0) / (n * (n - 1) / 2)
    largest = np.maximum(sizes.max(axis=(0, 2)) - _SMALL_TIE, 0) / n
    return np.column_stack([pairs, within.mean(axis=2).mean(axis=0), largest])
