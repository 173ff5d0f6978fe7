"""Mixed derivatives of distribution functions, of which the constructions' densities are made."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from copulab.copulas.copula import Copula
from copulab.copulas.formulas import Coordinates
from copulab.errors import InputError
from copulab.numerics.arrays import Array

MOST_DERIVATIVES = 10


def log_partial(copula: Copula, u: Array, along: Coordinates) -> Array:
    """The logarithm of C's derivative, once in each of the coordinates `along` (in order)."""
    with np.errstate(divide="ignore"):
        if not along:
            return np.log(np.maximum(copula.formulas.cdf(u), 0))
        return copula.formulas.log_partial(u, along)


def splits(along: Coordinates) -> Iterator[tuple[Coordinates, Coordinates]]:
    """Every subset with its complement, as the product rule needs them."""
    if len(along) > MOST_DERIVATIVES:
        raise InputError(f"this density is limited to {MOST_DERIVATIVES} dimensions")
    for size in range(len(along) + 1):
        for chosen in combinations(along, size):
            yield chosen, tuple(j for j in along if j not in chosen)
