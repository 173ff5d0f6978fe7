"""What follows for any construction from the mixed derivatives of its distribution function."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from copulab.copulas.constructions.concordance import (
    concordance,
    spearman_by_quadrature,
)
from copulab.copulas.copula import Copula, require_pair
from copulab.copulas.formulas import Coordinates
from copulab.copulas.quantiles import conditional_quantile
from copulab.errors import InputError
from copulab.numerics.arrays import LARGEST, Array, probabilities, strictly_inside


class Construction(Copula):
    @abstractmethod
    def _log_partial(self, u: Array, along: Coordinates) -> Array: ...

    @cached_property
    def tau(self) -> Any:
        """Kendall's tau."""
        require_pair(self, "Kendall's tau")
        return float(self._tau())

    @cached_property
    def spearman(self) -> Any:
        """Spearman's rho."""
        require_pair(self, "Spearman's rho")
        return float(self._spearman())

    def _tau(self) -> float:
        return concordance(self, self)

    def _spearman(self) -> float:
        return spearman_by_quadrature(self)

    def _logpdf(self, u: Array) -> Array:
        if self._is_singular():
            raise InputError(f"{self!r} has no density, because it puts mass on a curve")
        return self._log_partial(u, tuple(range(self.dim)))

    def _conditional(self, u: Array, given: int) -> Array:
        return np.exp(self._log_partial(u, (given,)))

    def _inverse_conditional(self, u: Array, given: int) -> Array:
        points = u.reshape(2, -1)
        return conditional_quantile(
            self.formulas, points, (given,), 1 - given, points[1 - given]
        ).reshape(u.shape[1:])

    def _sample_given(
        self, n: int, rng: np.random.Generator, held: list[int], values: Array
    ) -> Array:
        if self._is_singular():
            require_pair(self, "conditional sampling without a density")
        u, known = np.full((self.dim, n), LARGEST), tuple(held)
        u[held] = values
        free = [j for j in range(self.dim) if j not in held]
        for j in free:
            p = strictly_inside(rng.random(n))
            u[j] = conditional_quantile(self.formulas, u, known, j, p) if known else p
            known = tuple(sorted((*known, j)))
        return u[free]


def checked_copula(value: Any, name: str) -> Copula:
    if not isinstance(value, Copula):
        raise InputError(f"{name} must be a copula, such as Gumbel(2), not {value!r}")
    return value


def checked_shares(values: Any, name: str, count: int, each: str) -> tuple[float, ...]:
    """`count` numbers in [0, 1]."""
    array = probabilities(values, name)
    if array.shape != (count,):
        raise InputError(f"{name} must be {count} numbers, one for each {each}, not {values!r}")
    return tuple(array.tolist())
