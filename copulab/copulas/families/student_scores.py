"""Between probabilities and the scores asinh(x/sqrt(df)) of a t distribution."""

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from copulab.numerics.arrays import Array

# Beyond this score the tail is a pure power, to rounding.
_POWER_TAIL = 20.0


def _log_tail_constant(df: float) -> float:
    """log P(score > s) tends to this constant minus df * s."""
    return df * np.log(2) - np.log(df) - betaln(df / 2, 0.5)


def score_of(u: Array, df: float) -> Array:
    tail = np.minimum(u, 1 - u)
    scores = (_log_tail_constant(df) - np.log(tail)) / df
    near = scores < _POWER_TAIL
    scores[near] = np.arcsinh(-stdtrit(df, tail[near]) / np.sqrt(df))
    return np.copysign(scores, u - 0.5)


def probability_of(scores: Array, df: float) -> Array:
    size = np.abs(scores)
    tail = stdtr(df, -np.sqrt(df) * np.sinh(np.minimum(size, _POWER_TAIL)))
    far = size > _POWER_TAIL
    tail[far] = np.exp(_log_tail_constant(df) - df * size[far])
    return np.where(scores < 0, tail, 1 - tail)
