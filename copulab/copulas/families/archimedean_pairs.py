"""What the bivariate Archimedean families with a second parameter, delta, have in common."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from copulab.copulas.copula import TailDependence, require_pair
from copulab.copulas.families.archimedean import Archimedean
from copulab.copulas.families.frailties import log_positive_stable
from copulab.numerics.arrays import Array
from copulab.numerics.logs import log_add
from copulab.numerics.streams import Streams


@dataclass(frozen=True, repr=False)
class ArchimedeanPair(Archimedean):
    """Only the first two derivatives of psi are asked for."""

    delta: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_pair(self, self.title)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(theta={self.theta!r}, delta={self.delta!r})"


class OuterPower(ArchimedeanPair):
    """Another family's generator to the power delta, which adds dependence in the upper tail."""

    _base_family: ClassVar[type[Archimedean]]

    @property
    def _base(self) -> Archimedean:
        return self._base_family(self.theta)

    @property
    def tail_dependence(self) -> TailDependence:
        (lower, upper), power = self._base.tail_dependence, 1 / self.delta
        return TailDependence(lower**power, 2 - (2 - upper) ** power)

    @property
    def _is_independent(self) -> bool:
        return self.theta == self.domain.low and self.delta == 1

    def _second_guess(self, tau: float) -> float:
        return (1 - min(max(tau, 0.0), 0.98)) ** -0.5  # half the dependence from each parameter

    def _score(self, u: Array) -> Array:
        return self._base_family(1).scoring.score(u)

    def _unscore(self, scores: Array) -> Array:
        return self._base_family(1).scoring.unscore(scores)

    def _log_generator(self, scores: Array) -> Array:
        return self.delta * self._base.generator.log_phi(scores)

    def _inverse_generator(self, log_s: Array) -> Array:
        return self._base.generator.psi(log_s / self.delta)

    def _log_derivative(self, log_s: Array, order: int) -> Array:
        base, alpha = self._base.generator, 1 / self.delta
        log_x = alpha * log_s
        log_inner = np.log(alpha) + log_x - log_s
        first = base.log_derivative(log_x, 1) + log_inner
        if order == 1:
            return first
        second = base.log_derivative(log_x, 2) + 2 * log_inner
        return second if alpha == 1 else log_add(second, first + np.log1p(-alpha) - log_s)

    def _log_frailty(self, streams: Streams) -> Array:
        base = self.delta * self._base.generator.log_frailty(streams)
        return base + log_positive_stable(streams, 1 / self.delta)
