"""The copula under which a sum has its worst value at risk."""

from collections.abc import Sequence
from typing import Any

from copulab.analysis.aggregation.rearrangement import POINTS, Bracket, rearranged
from copulab.copulas.constructions.construction import checked_copula
from copulab.copulas.constructions.ordinal import OrdinalSum
from copulab.copulas.copula import Copula
from copulab.copulas.families.independence import Independence
from copulab.copulas.partitions.finite import Checkerboard
from copulab.errors import InputError
from copulab.numerics.arrays import Array, Seed


class WorstCase(OrdinalSum):
    """The copula that reaches `worst_value_at_risk` of these SciPy distributions.

    With probability 1 - `level` all risks are in their tails, arranged so that the sum is at least
    `value_at_risk.lower`. Otherwise they follow `below`, by default independence, which has no
    effect on the worst case.
    """

    value_at_risk: Bracket
    _steps: Array

    def __init__(
        self,
        margins: Sequence[Any],
        level: float,
        *,
        below: Copula | None = None,
        points: int = POINTS,
        rng: Seed = 0,
    ) -> None:
        bracket, tails = rearranged(margins, level, points, rng)
        if (dim := len(tails)) < 2:
            raise InputError("a copula needs two or more margins")
        below = Independence(dim) if below is None else checked_copula(below, "below")
        if below.dim != dim:
            raise InputError(f"below must be a copula in {dim} dimensions, not {below.dim}")
        # Equal values may take their steps in any order.
        steps = tails.argsort(axis=1).argsort(axis=1)
        super().__init__(below, Checkerboard.from_data(steps.T), float(level))
        vars(self).update(value_at_risk=bracket, _steps=steps)

    def __repr__(self) -> str:
        return f"WorstCase(level={self.level!r}, below={self.below!r})"

    def _tau(self) -> float:
        """A checkerboard's own formula is too slow for so many steps."""
        from scipy.stats import kendalltau

        above = kendalltau(*self._steps).statistic * (1 - 1 / self._steps.shape[1])
        return 1 - self.level**2 * (1 - self.below.tau) - (1 - self.level) ** 2 * (1 - above)
