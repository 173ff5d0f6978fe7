"""The BB8 family, whose generator is a stretch of Joe's."""

from typing import ClassVar

import numpy as np

from copulab.copulas.copula import TailDependence
from copulab.copulas.families.archimedean_pairs import ArchimedeanPair
from copulab.copulas.families.gumbel import Gumbel
from copulab.copulas.families.joe import Joe
from copulab.copulas.parametric import Domain, SecondParameter, theta_above
from copulab.numerics.arrays import LARGEST, Array
from copulab.numerics.logs import cloglog, log_add, log_one_minus_exp
from copulab.numerics.quadrature import tanh_sinh
from copulab.numerics.streams import Streams


class BB8(ArchimedeanPair):
    """phi(t) = -log((1 - (1 - delta t)^theta)/(1 - (1 - delta)^theta)).

    It is Joe at delta = 1, and tends to Frank at theta delta as delta falls.
    """

    name: ClassVar[str] = "bb8"
    title: ClassVar[str] = "BB8"
    domain: ClassVar[Domain] = Domain(1, np.inf)
    # On a logarithmic axis, the ridge of the likelihood that leads to Frank is straight.
    second: ClassVar[SecondParameter] = SecondParameter(
        "delta",
        Domain(0, 1, open_below=True),
        (0.01, 1),
        (lambda delta: -np.log(delta) / 2, lambda x: np.exp(-2 * x)),
    )
    _independent_at: ClassVar[float] = 1

    @property
    def tail_dependence(self) -> TailDependence:
        return Joe(self.theta).tail_dependence if self.delta == 1 else TailDependence(0.0, 0.0)

    def _axis_model(self) -> Gumbel:
        return Gumbel(self.theta)

    def _second_guess(self, tau: float) -> float:
        return 0.8

    def _tau_of(self, theta: Array) -> Array:
        """1 + 4 times the integral of phi/phi'."""
        (t, weights), power = tanh_sinh(101), theta[..., None]
        log_rest = np.log1p(-self.delta * t)
        ratio = np.exp(self._log_phi(t, power) - (power - 1) * log_rest)
        integral = np.vecdot(ratio * np.expm1(power * log_rest), weights) / (theta * self.delta)
        return np.where(theta == 1, 0, 1 + 4 * integral)

    def _theta_of(self, tau: Array) -> Array:
        return theta_above(1, self._tau_of, tau)

    @property
    def _log_rest(self) -> float:
        return np.log1p(-self.delta) if self.delta < 1 else -np.inf

    def _score(self, u: Array) -> Array:
        return np.maximum(u, 1e-280)  # so that delta * u cannot underflow

    def _log_phi(self, t: Array, theta: Array | float) -> Array:
        """From the ratio in the generator where it is small, and otherwise from 1 less it."""
        delta, half = self.delta, np.log(0.5)
        power, whole = theta * np.log1p(-delta * t), log_one_minus_exp(theta * self._log_rest)
        with np.errstate(divide="ignore"):
            gap = theta * np.log1p(delta * (1 - t) / (1 - delta))
        log_ratio = log_one_minus_exp(power) - whole
        log_rest = power + log_one_minus_exp(-gap) - whole
        from_ratio = np.log(-np.minimum(log_ratio, half))
        return np.where(log_ratio < half, from_ratio, cloglog(np.minimum(log_rest, half)))

    def _log_generator(self, scores: Array) -> Array:
        return self._log_phi(scores, self.theta)

    def _log_joes_argument(self, log_s: Array) -> Array:
        """psi(s) is Joe's at s + phi_Joe(delta), over delta."""
        return log_add(log_s, cloglog(self.theta * self._log_rest))

    def _inverse_generator(self, log_s: Array) -> Array:
        joes = Joe(self.theta).generator.psi(self._log_joes_argument(log_s))
        return np.minimum(-np.expm1(-joes) / self.delta, LARGEST)

    def _log_derivative(self, log_s: Array, order: int) -> Array:
        joes = Joe(self.theta).generator.log_derivative(self._log_joes_argument(log_s), order)
        return joes - np.log(self.delta)

    def _draw_scores(self, streams: Streams) -> Array:
        return self._draw_by_inversion(streams)
