"""What a cell's estimates are measured against."""

from dataclasses import dataclass

import numpy as np

from copulab.arrays import Array
from copulab.errors import Skip
from copulab.families.family import Family
from copulab.plugins.isolation import FAILED
from study.cells import Cell
from study.planning.plan import Plan
from study.simulation.store import Fits


@dataclass(frozen=True)
class Target:
    """The clean copula's tau, and the fitted family's parameters for it. NaN where none exist."""

    family: Family
    tau: float
    theta: float
    second: float
    # On which scale estimators are ranked: theta under a correct model, and otherwise tau.
    scale: str

    @classmethod
    def of(cls, plan: Plan, cell: Cell) -> "Target":
        family, tau = plan.family(cell), plan.tau(cell.truth)
        if cell.fits_own_family:
            second = cell.truth[family._second.name] if family._free else np.nan
            return cls(
                family, tau, cell.truth["theta"], second, "theta" if cell.is_correct else "tau"
            )
        try:
            theta = float(family.theta_from_tau(tau))
        except Skip:
            theta = np.nan
        return cls(family, tau, theta, np.nan, "tau")

    def taus(self, fits: Fits) -> Array:
        """The tau of each fitted copula; NaN for a failed fit."""
        taus, usable = np.full(len(fits), np.nan), fits["status"] != FAILED
        taus[usable] = self.family._tau(fits["estimate"][usable], fits["second"][usable])
        return taus

    def errors(self, fits: Fits) -> dict[str, Array]:
        """On each scale, with NaN for a failed fit."""
        return {
            "theta": fits["estimate"] - self.theta,
            "tau": self.taus(fits) - self.tau,
            "second": fits["second"] - self.second,
        }
