"""What a cell's estimates are measured against."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copulab.copulas.copula import Copula
from copulab.errors import Skip
from copulab.estimation.family import Family, FreeFamily, taus_of
from copulab.estimation.plugins.isolation import FAILED
from copulab.numerics.arrays import Array
from study.cells import Cell
from study.planning.plan import Plan
from study.store import Fits


@lru_cache(maxsize=64)
def _tau(copula: Copula) -> float:
    """The mean over all pairs. It takes a quadrature for some, and all sample sizes share it."""
    tau = copula.tau
    return float(tau[np.triu_indices(len(tau), 1)].mean()) if np.ndim(tau) else tau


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
        family, tau = plan.family(cell), _tau(plan.copula(cell.truth))
        if cell.fits_own_family:
            second = cell.truth[family.second.name] if isinstance(family, FreeFamily) else np.nan
            scale = "theta" if cell.is_correct else "tau"
            return cls(family, tau, cell.truth["theta"], second, scale)
        try:
            theta = float(family.theta_from_tau(tau))
        except Skip:
            theta = np.nan
        return cls(family, tau, theta, np.nan, "tau")

    def taus(self, fits: Fits) -> Array:
        """The tau of each fitted copula; NaN for a failed fit."""
        taus, usable = np.full(len(fits), np.nan), fits["status"] != FAILED
        taus[usable] = taus_of(self.family, fits["estimate"][usable], fits["second"][usable])
        return taus

    def errors(self, fits: Fits) -> dict[str, Array]:
        """On each scale, with NaN for a failed fit."""
        return {
            "theta": fits["estimate"] - self.theta,
            "tau": self.taus(fits) - self.tau,
            "second": fits["second"] - self.second,
        }
