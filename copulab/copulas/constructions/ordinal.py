"""An ordinal sum: one copula below a level, and another above it."""

from dataclasses import dataclass

import numpy as np

from copulab.copulas.constructions.construction import Construction
from copulab.copulas.constructions.partials import log_partial
from copulab.copulas.copula import Copula, TailDependence
from copulab.copulas.formulas import Coordinates
from copulab.errors import InputError
from copulab.numerics.arrays import Array, strictly_inside


@dataclass(frozen=True, eq=False)
class OrdinalSum(Construction):
    """All coordinates lie on the same side of `level`, and follow that side's copula, shrunk."""

    below: Copula
    above: Copula
    level: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", self.above.dim)

    @property
    def tail_dependence(self) -> TailDependence:
        return TailDependence(self.below.tail_dependence.lower, self.above.tail_dependence.upper)

    @property
    def _sides(self) -> list[tuple[Copula, float, float]]:
        """Each copula, where its cube starts, and the cube's width, which is also its mass."""
        return [(self.below, 0.0, self.level), (self.above, self.level, 1 - self.level)]

    def _opposite_tail(self) -> float:
        return 0.0

    def _is_singular(self) -> bool:
        return any(copula.formulas.is_singular() for copula, _, _ in self._sides)

    def _creases(self) -> tuple[Array, ...]:
        both = zip(self.below.formulas.creases(), self.above.formulas.creases(), strict=True)
        level = self.level
        return tuple(np.r_[level * low, level, level + (1 - level) * high] for low, high in both)

    def _tau(self) -> float:
        return 1 - sum(width**2 * (1 - copula.tau) for copula, _, width in self._sides)

    def _spearman(self) -> float:
        return 1 - sum(width**3 * (1 - copula.spearman) for copula, _, width in self._sides)

    def _cdf(self, u: Array) -> Array:
        return np.exp(self._log_partial(u, ()))

    def _log_partial(self, u: Array, along: Coordinates) -> Array:
        logs = np.full(u.shape[1:], -np.inf)
        for copula, start, width in self._sides:
            reached = (u > start).all(axis=0) & (u[list(along)] <= start + width).all(axis=0)
            if reached.any():
                own = log_partial(copula, strictly_inside((u[:, reached] - start) / width), along)
                logs[reached] = np.logaddexp(logs[reached], own + (1 - len(along)) * np.log(width))
        return logs

    def _inverse_conditional(self, u: Array, given: int) -> Array:
        free, is_above = np.empty(u.shape[1:]), u[given] > self.level
        for (copula, start, width), rows in zip(self._sides, (~is_above, is_above), strict=True):
            if rows.any():
                points = u[:, rows]
                points[given] = strictly_inside((points[given] - start) / width)
                free[rows] = start + width * copula.formulas.inverse_conditional(points, given)
        return free

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        u, is_above = np.empty((self.dim, n)), rng.random(n) > self.level
        for (copula, start, width), rows in zip(self._sides, (~is_above, is_above), strict=True):
            u[:, rows] = start + width * copula.sample(int(rows.sum()), rng).T
        return u

    def _sample_given(
        self, n: int, rng: np.random.Generator, held: list[int], values: Array
    ) -> Array:
        if ((values > self.level) != (values[0] > self.level)).any():
            raise InputError(f"the given values must all lie on one side of {self.level:g}")
        u, is_above = np.empty((self.dim, n)), np.broadcast_to(values[0] > self.level, n)
        for (copula, start, width), rows in zip(self._sides, (~is_above, is_above), strict=True):
            if rows.any():
                own = (values[:, rows] if values.shape[1] > 1 else values) - start
                given = dict(zip(held, strictly_inside(own / width), strict=True))
                u[:, rows] = start + width * copula.sample(int(rows.sum()), rng, given=given).T
        return np.delete(u, held, axis=0)
