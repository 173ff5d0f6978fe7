"""The BB1 family, whose generator is a power of Clayton's."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from copulab.copulas.copula import TailDependence, require_pair
from copulab.copulas.families.archimedean import Archimedean
from copulab.copulas.families.clayton import Clayton
from copulab.copulas.families.frailties import log_positive_stable
from copulab.copulas.parametric import Domain, SecondParameter
from copulab.numerics.arrays import Array
from copulab.numerics.logs import log_add
from copulab.numerics.streams import Streams


@dataclass(frozen=True, repr=False)
class BB1(Archimedean):
    """phi(t) = (t^-theta - 1)^delta. It is Clayton at delta = 1 and Gumbel at theta = 0."""

    delta: float

    name: ClassVar[str] = "bb1"
    title: ClassVar[str] = "BB1"
    domain: ClassVar[Domain] = Domain(0, np.inf)
    second: ClassVar[SecondParameter] = SecondParameter("delta", Domain(1, np.inf), (1, 50))

    def __post_init__(self) -> None:
        super().__post_init__()
        require_pair(self, "BB1")

    def __repr__(self) -> str:
        return f"BB1(theta={self.theta!r}, delta={self.delta!r})"

    @property
    def tail_dependence(self) -> TailDependence:
        lower = self._axis_model().tail_dependence.lower ** (1 / self.delta)
        return TailDependence(lower, 2 - 2 ** (1 / self.delta))

    @property
    def _is_independent(self) -> bool:
        return self.theta == 0 and self.delta == 1

    def _axis_model(self) -> Clayton:
        return Clayton(self.theta)

    def _tau_of(self, theta: Array) -> Array:
        return 1 - 2 / (self.delta * (theta + 2))

    def _theta_of(self, tau: Array) -> Array:
        return 2 / (self.delta * (1 - tau)) - 2

    def _second_guess(self, tau: float) -> float:
        return (1 - min(max(tau, 0.0), 0.98)) ** -0.5  # half the dependence from each parameter

    def _score(self, u: Array) -> Array:
        return np.log(u)

    def _unscore(self, scores: Array) -> Array:
        return np.exp(scores)

    def _log_generator(self, scores: Array) -> Array:
        return self.delta * self._axis_model().generator.log_phi(scores)

    def _inverse_generator(self, log_s: Array) -> Array:
        return self._axis_model().generator.psi(log_s / self.delta)

    def _log_derivative(self, log_s: Array, order: int) -> Array:
        clayton, alpha = self._axis_model().generator, 1 / self.delta
        log_x = alpha * log_s
        log_inner = np.log(alpha) + log_x - log_s
        first = clayton.log_derivative(log_x, 1) + log_inner
        if order == 1:
            return first
        second = clayton.log_derivative(log_x, 2) + 2 * log_inner
        return second if alpha == 1 else log_add(second, first + np.log1p(-alpha) - log_s)

    def _log_frailty(self, streams: Streams) -> Array:
        clayton = self.delta * self._axis_model().generator.log_frailty(streams)
        return clayton + log_positive_stable(streams, 1 / self.delta)
