"""The BB6 family, whose generator is a power of Joe's."""

from typing import ClassVar

import numpy as np

from copulab.copulas.families.archimedean_pairs import OuterPower
from copulab.copulas.families.gumbel import Gumbel
from copulab.copulas.families.joe import Joe
from copulab.copulas.families.joe_compositions import JoeComposition, Joined
from copulab.copulas.parametric import Domain, SecondParameter, theta_above
from copulab.numerics.arrays import Array
from copulab.numerics.logs import log_add


class BB6(OuterPower, JoeComposition):
    """phi(t) = (-log(1 - (1 - t)^theta))^delta. It is Joe at delta = 1 and Gumbel at theta = 1."""

    name: ClassVar[str] = "bb6"
    title: ClassVar[str] = "BB6"
    domain: ClassVar[Domain] = Domain(1, np.inf)
    second: ClassVar[SecondParameter] = SecondParameter("delta", Domain(1, np.inf), (1, 50))
    _base_family = Joe

    def _axis_model(self) -> Gumbel:
        return Gumbel(self.theta)

    def _tau_of(self, theta: Array) -> Array:
        return 1 - (1 - self._base.members.tau_of(theta)) / self.delta

    def _theta_of(self, tau: Array) -> Array:
        return theta_above(1, self._tau_of, tau)

    def _join(self, y: Array) -> Joined:
        logs, delta = np.log(y), self.delta
        log_m = log_add(*(delta * logs)) / delta
        m = np.exp(log_m)
        return Joined(m, (delta - 1) * (logs - log_m), (delta - 1) / m)
