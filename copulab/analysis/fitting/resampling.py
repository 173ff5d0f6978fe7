"""The parametric bootstrap, with the data's own pattern of ties."""

from collections.abc import Iterator

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.copulas.copula import Copula
from copulab.estimation.block import Block
from copulab.numerics.arrays import Array
from copulab.numerics.ranks import scattered, stable_order

_POINTS_AT_ONCE = 100_000


def resample(data: Data, copula: Copula, count: int, rng: np.random.Generator) -> Array:
    """Samples like the data, shape (dim, count, n).

    On ranks, the k-th smallest draw of a column takes the k-th smallest observed value, so that a
    resample has the same ties as the data (Kojadinovic, 2017).
    """
    drawn = copula.formulas.sample(count * data.n, rng).reshape(data.dim, count, data.n)
    if data.margins == "known":
        return drawn
    return scattered(np.sort(data.points, axis=1)[:, None], stable_order(drawn))


def resampled_blocks(
    data: Data, copula: Copula, count: int, rng: np.random.Generator
) -> Iterator[Block]:
    step = min(max(_POINTS_AT_ONCE // data.n, 1), 200)
    for start in range(0, count, step):
        size = min(step, count - start)
        seeds = rng.integers(2**63, size=size).tolist()
        yield Block(resample(data, copula, size, rng), data.margins, seeds)
