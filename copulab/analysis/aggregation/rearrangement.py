"""The worst value at risk of a sum, by Puccetti and Rueschendorf's rearrangement algorithm."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from copulab.analysis.distributions import quantile, require_distribution
from copulab.copulas.parametric import Domain
from copulab.errors import InputError
from copulab.numerics.arrays import Array, Seed, whole_number

LEVEL = Domain(0, 1, open=True)
POINTS = 2**15
_MOST_VALUES = 50_000_000


class Bracket(NamedTuple):
    """The results with each quantile function rounded down, and rounded up."""

    lower: float
    upper: float


def worst_value_at_risk(
    margins: Sequence[Any], level: float, *, points: int = POINTS, rng: Seed = 0
) -> Bracket:
    """The largest value at risk that any copula gives the sum of these SciPy distributions.

    Each margin's tail is cut into `points` steps, and more of them narrow the bracket. `rng` seeds
    the starting order.
    """
    return rearranged(margins, level, points, rng)[0]


def rearranged(
    margins: Sequence[Any], level: float, points: int, rng: Seed
) -> tuple[Bracket, Array]:
    """The bracket, and a row for each margin with its tail in the order that reaches `lower`."""
    level, points = LEVEL.checked(level, "level"), whole_number(points, "points", 2)
    if not isinstance(margins, Sequence) or not margins:
        raise InputError("margins must be a list of distributions")
    for j, margin in enumerate(margins):
        require_distribution(margin, j)
    if points * len(margins) > _MOST_VALUES:
        raise InputError(f"points times margins must be at most {_MOST_VALUES:,}")
    with np.errstate(divide="ignore", over="ignore"):
        steps = np.array([quantile(m, np.linspace(level, 1, points + 1)) for m in margins])
    floor = steps[:, 0].sum()
    # No larger value can be in the least sum, and cutting there keeps infinity out of the sums.
    excess = np.minimum(steps - steps[:, :1], ceiling(margins, level) - floor)
    generator = np.random.default_rng(rng)
    down, up = (_arranged(part, generator) for part in (excess[:, :-1], excess[:, 1:]))
    lower, upper = (floor + tails.sum(axis=0).min() for tails in (down, up))
    return Bracket(float(lower), float(max(lower, upper))), down


def ceiling(margins: Sequence[Any], level: float) -> float:
    """A bound on the sum's value at risk under any copula, from Boole's inequality."""
    return float(sum(quantile(margin, 1 - (1 - level) / len(margins)) for margin in margins))


def _arranged(ordered: Array, rng: np.random.Generator) -> Array:
    """Order each risk against the sum of the others, until the least sum stops growing."""
    current, best, idle = rng.permuted(ordered, axis=1), -np.inf, 0
    while idle < 2:
        total = current.sum(axis=0)
        for risk, values in zip(current, ordered, strict=True):
            total -= risk
            risk[np.argsort(total)] = values[::-1]
            total += risk
        idle = 0 if total.min() > best * (1 + 1e-7) else idle + 1
        best = max(best, total.min())
    return current
