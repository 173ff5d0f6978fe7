"""The BB1 family, whose generator is a power of Clayton's."""

from typing import ClassVar

import numpy as np

from copulab.copulas.families.archimedean_pairs import OuterPower
from copulab.copulas.families.clayton import Clayton
from copulab.copulas.parametric import Domain, SecondParameter
from copulab.numerics.arrays import Array


class BB1(OuterPower):
    """phi(t) = (t^-theta - 1)^delta. It is Clayton at delta = 1 and Gumbel at theta = 0."""

    name: ClassVar[str] = "bb1"
    title: ClassVar[str] = "BB1"
    domain: ClassVar[Domain] = Domain(0, np.inf)
    second: ClassVar[SecondParameter] = SecondParameter("delta", Domain(1, np.inf), (1, 50))
    _base_family = Clayton

    def _axis_model(self) -> Clayton:
        return Clayton(self.theta)

    def _tau_of(self, theta: Array) -> Array:
        return 1 - 2 / (self.delta * (theta + 2))

    def _theta_of(self, tau: Array) -> Array:
        return 2 / (self.delta * (1 - tau)) - 2
