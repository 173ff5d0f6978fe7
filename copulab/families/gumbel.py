"""The Gumbel family."""

from typing import ClassVar

import numpy as np

from copulab.arrays import Array
from copulab.families.archimedean import Archimedean
from copulab.families.copula import TailDependence
from copulab.families.derivatives import stable_coefficients
from copulab.families.frailties import log_positive_stable
from copulab.families.parametric import Domain
from copulab.numerics.logs import log_polynomial
from copulab.numerics.streams import Streams


class Gumbel(Archimedean):
    """phi(t) = (-log t)^theta, with theta >= 1. Dependent in the upper tail."""

    name: ClassVar[str] = "gumbel"
    title: ClassVar[str] = "Gumbel"
    domain: ClassVar[Domain] = Domain(1, np.inf)
    independent_at: ClassVar[float] = 1

    @property
    def tail_dependence(self) -> TailDependence:
        return TailDependence(0.0, 2 - 2 ** (1 / self.theta))

    def _tau_of(self, theta: Array) -> Array:
        return 1 - 1 / theta

    def _theta_of(self, tau: Array) -> Array:
        return 1 / (1 - tau)

    def _score(self, u: Array) -> Array:
        return -np.log(-np.log(u))

    def _unscore(self, scores: Array) -> Array:
        return np.exp(-np.exp(-scores))

    def _log_generator(self, scores: Array) -> Array:
        return -self.theta * scores

    def _inverse_generator(self, log_s: Array) -> Array:
        return log_s / -self.theta

    def _log_derivative(self, log_s: Array, order: int) -> Array:
        log_x = log_s / self.theta
        polynomial = log_polynomial(stable_coefficients(1 / self.theta, order), log_x)
        return polynomial - np.exp(log_x) - order * log_s

    def _log_frailty(self, streams: Streams) -> Array:
        return log_positive_stable(streams, 1 / self.theta)
