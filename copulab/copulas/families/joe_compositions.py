"""Short formulas for the families whose generator starts with Joe's, at a third of the cost.

Each coordinate has the score s of Joe's family, and y = phi_Joe. A family joins the two y to one m,
and C is psi_Joe(m). Where y could underflow, the general formulas in logarithms take over.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from copulab.copulas.families.archimedean_pairs import ArchimedeanPair
from copulab.numerics.arrays import LARGEST, Array
from copulab.numerics.logs import cloglog, log_abs_expm1
from copulab.numerics.streams import Streams

_LARGEST_EXPONENT = 550


class Joined(NamedTuple):
    m: Array
    # The logarithm of m's slope in each y, and minus its mixed derivative over both slopes.
    log_slopes: Array
    coupling: Array | float


class JoeComposition(ArchimedeanPair):
    @abstractmethod
    def _join(self, y: Array) -> Joined: ...

    @property
    def _stretch(self) -> float:
        """Joe's formulas take u times this, and give C times this."""
        return 1.0

    def _joes_scores(self, scores: Array) -> Array:
        return scores

    @property
    def _may_underflow(self) -> bool:
        return -self.theta * np.log1p(-min(self._stretch, LARGEST)) > _LARGEST_EXPONENT

    @property
    def _excess(self) -> float:
        """1 - 1/theta, without its cancellation."""
        return (self.theta - 1) / self.theta

    def _parts(self, scores: Array) -> tuple[Array, Array, Joined, Array]:
        """s, y, their join, and 1/(e^m - 1)."""
        s = self._joes_scores(scores)
        y = np.log1p(1 / np.expm1(self.theta * s))
        joined = self._join(y)
        return s, y, joined, 1 / np.expm1(np.minimum(joined.m, 709.0))

    def _cdf_at(self, scores: Array) -> Array:
        if self._may_underflow:
            return super()._cdf_at(scores)
        return np.expm1(np.log1p(self._parts(scores)[3]) / -self.theta) / -self._stretch

    def _logpdf_at(self, scores: Array) -> Array:
        if self._may_underflow or self._is_independent:
            return super()._logpdf_at(scores)
        (s, y, (m, log_slopes, coupling), odds), theta = self._parts(scores), self.theta
        first, second = y - (theta - 1) * s + log_slopes
        curvature = theta * self._stretch * (1 + self._excess * odds + coupling)
        return first + second - m + self._excess * np.log1p(odds) + np.log(curvature)

    def _conditional_at(self, scores: Array, given: int) -> Array:
        if self._may_underflow:
            return super()._conditional_at(scores, given)
        (s, y, (m, log_slopes, _), odds), theta = self._parts(scores), self.theta
        own = y[given] - (theta - 1) * s[given] + log_slopes[given]
        return np.exp(own - m + self._excess * np.log1p(odds))

    def _draw_log_rise(self, streams: Streams, first: Array, rate: float) -> Array:
        """log(m - y) given the first coordinate's scores, if m's log-slope is (1 - rate)(m - y).

        The conditional distribution is then a product of two survival functions of that rise, so
        it is the least of two variables that each have a closed form.
        """
        plain, other = streams.log_exponential(2)
        scaled = np.exp(other) / max(self._excess, 1e-300)
        log_share = log_abs_expm1(scaled) - log_abs_expm1(self.theta * self._joes_scores(first))
        return np.minimum(plain - np.log(rate), cloglog(np.minimum(log_share, -1e-300)))
