"""The residuals C_n(U_i) - C_theta(U_i)."""

from dataclasses import dataclass

import numpy as np

from copulab.arrays import Array
from copulab.errors import InputError
from copulab.families.elliptical import Elliptical
from copulab.families.rotated import mirror, rotated_cdf
from copulab.minimisers.monotone import Curve
from copulab.minimisers.smooth import members
from copulab.numerics.blocks import cache_sized
from copulab.objectives.plackett import elliptical_residual_curve
from copulab.objectives.residuals import OrderedResiduals


@dataclass(frozen=True)
class CopulaResiduals(OrderedResiduals):
    """C_n(U_i) - C_theta(U_i), where C_n divides its count by `scale`, "n" or "n+1"."""

    scale: str = "n"

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", str(self.scale).replace(" ", "").lower())
        if self.scale not in ("n", "n+1"):
            raise InputError(f"scale must be n or n+1, not {self.scale!r}")

    @property
    def _empirical(self) -> Array:
        return self.samples._counts / (self.samples.n + (self.scale == "n+1"))

    def _at(self, thetas: Array) -> Array:
        points = self.samples._points
        model = [self.family(theta)._cdf(points[:, row]) for row, theta in enumerate(thetas)]
        return self._empirical - np.array(model)

    def _curve(self) -> Curve:
        samples, family, empirical = self.samples, self.family, self._empirical
        if isinstance(family._model, Elliptical) and not family.rotation:
            return elliptical_residual_curve(samples, family, family._model, empirical)
        if family.rotation:
            scores = family._model._score(mirror(samples._points, family.rotation))
        else:
            scores = samples._scores(family._model)

        def curve(rows: Array, low: float, high: float, count: int) -> Array:
            residuals = np.empty((len(rows), count, samples.n))
            for part, points in cache_sized(len(rows), samples.n):
                chosen, observed = scores[:, rows[part], points], empirical[rows[part], points]
                for node, member in enumerate(members(family, low, high, count)):
                    cdf = member._cdf_at(chosen)
                    if family.rotation:
                        cdf = rotated_cdf(
                            cdf, samples._points[:, rows[part], points], family.rotation
                        )
                    np.subtract(observed, cdf, out=residuals[part, node, points])
            return residuals

        return curve
