"""The Clayton family."""

from typing import ClassVar

import numpy as np

from copulab.arrays import Array
from copulab.families.archimedean import NEARLY_ZERO, Archimedean
from copulab.families.copula import TailDependence
from copulab.families.parametric import Domain
from copulab.numerics.logs import log_abs_expm1, log_add
from copulab.numerics.streams import Streams


class Clayton(Archimedean):
    """phi(t) = (t^-theta - 1)/theta, with theta >= 0. Dependent in the lower tail."""

    name: ClassVar[str] = "clayton"
    title: ClassVar[str] = "Clayton"
    domain: ClassVar[Domain] = Domain(0, np.inf)
    independent_at: ClassVar[float] = 0

    @property
    def tail_dependence(self) -> TailDependence:
        return TailDependence(2 ** (-1 / self._positive), 0.0)

    @property
    def _positive(self) -> float:
        return max(self.theta, NEARLY_ZERO)

    def _tau_of(self, theta: Array) -> Array:
        return theta / (theta + 2)

    def _theta_of(self, tau: Array) -> Array:
        return 2 * tau / (1 - tau)

    def _score(self, u: Array) -> Array:
        return np.log(u)

    def _unscore(self, scores: Array) -> Array:
        return np.exp(scores)

    def _log_generator(self, scores: Array) -> Array:
        return log_abs_expm1(-self._positive * scores) - np.log(self._positive)

    def _inverse_generator(self, log_s: Array) -> Array:
        return log_add(0.0, log_s + np.log(self._positive)) / -self._positive

    def _log_derivative(self, log_s: Array, order: int) -> Array:
        factor = np.log1p(self._positive * np.arange(order)).sum()
        return factor + (1 + order * self._positive) * self._inverse_generator(log_s)

    def _log_frailty(self, streams: Streams) -> Array:
        return np.log(self._positive) + streams.log_gamma(1 / self._positive)
