"""A family as an estimator sees it: which parameters are free, and where to look for them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from copulab.arrays import Array
from copulab.errors import Skip
from copulab.families.copula import Copula
from copulab.families.parametric import Domain, ParametricCopula, SecondParameter
from copulab.families.rotated import checked_rotation, concordance_sign
from copulab.numerics.roots import invert_increasing

MAX_TAU = 0.98
MAX_TAU_DOMAIN = Domain(0.1, 0.9999)


@dataclass(frozen=True)
class Family:
    """Call it with theta to get a copula.

    Searches run along an axis, atanh of the unrotated copula's tau, where every estimator's spread
    is nearly constant. A second parameter is searched as its reciprocal.
    """

    _model: ParametricCopula
    rotation: int = 0
    _max_tau: float = MAX_TAU
    # Whether the second parameter is estimated, or only held for one step of its search.
    _free: bool = False
    _profiled: bool = False
    # Resamples need the second parameter to two digits only.
    _rough: bool = False
    # Beyond two dimensions, an Archimedean copula has no negative dependence.
    _positive: bool = False

    @classmethod
    def _of(
        cls,
        kind: type[ParametricCopula],
        second: float | None = None,
        rotation: int = 0,
        max_tau: float = MAX_TAU,
    ) -> "Family":
        theta = kind.domain.inner_point
        free = kind.second is not None and second is None
        held = [] if kind.second is None else [kind.second.search_range[0] if free else second]
        model = kind(theta, *held)  # type: ignore[call-arg]
        return cls(
            model, checked_rotation(rotation), MAX_TAU_DOMAIN.checked(max_tau, "max_tau"), free
        )

    def __call__(self, theta: float, second: float | None = None) -> Copula:
        model = self._model if second is None else self._holding(second)._model
        member = model._with_theta(
            model.domain.checked(theta, f"theta of the {model.title} copula")
        )
        return member.rotated(self.rotation)

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of what is estimated: ("theta",), ("theta", "df") or ("theta", "delta")."""
        return ("theta", self._second.name) if self._free else ("theta",)

    @property
    def bounds(self) -> tuple[float, float]:
        """The search range of theta."""
        return _bounds(self._model, 0 if self._positive else -self._max_tau, self._max_tau)

    @property
    def second_bounds(self) -> tuple[float, float] | None:
        """The search range of the second parameter, if it is estimated."""
        return self._second.search_range if self._free else None

    def theta_from_tau(self, tau: ArrayLike) -> Any:
        """The theta with this Kendall's tau, or the nearer of `bounds`."""
        if self._free and self._model._axis_model is not self._model:
            raise Skip(f"tau alone cannot fix both theta and {self._second.name}")
        unrotated = np.clip(self._sign * np.asarray(tau, dtype=float), -1 + 1e-15, 1 - 1e-15)
        return np.clip(self._model._theta_of(unrotated), *self.bounds)[()]

    def theta_from_spearman(self, rho: ArrayLike) -> Any:
        """The theta with this Spearman's rho, or the nearer of `bounds`."""
        if self._free:
            raise Skip(f"Spearman's rho alone cannot fix both theta and {self._second.name}")
        wanted = self._sign * np.asarray(rho, dtype=float)
        return self._theta_at(invert_increasing(_spearman_curve(self), wanted, *self._range))[()]

    @property
    def _second(self) -> SecondParameter:
        if self._model.second is None:
            raise TypeError(f"the {self.name} family has one parameter")
        return self._model.second

    @property
    def _sign(self) -> int:
        return concordance_sign(self.rotation)

    @property
    def _range(self) -> tuple[float, float]:
        low, high = self._axis_of(np.array(self.bounds))
        return float(low), float(high)

    def _lacks_sign_of(self, tau: float) -> bool:
        return self._range[0] > -1e-9 and self._sign * tau < 0

    def _axis_of(self, theta: Array) -> Array:
        return np.arctanh(self._model._axis_model._tau_of(theta))

    def _theta_at(self, axis: Array) -> Array:
        (low, high), bounds = self._range, self.bounds
        theta = self._model._axis_model._theta_of(np.tanh(axis))
        return np.where(axis <= low, bounds[0], np.where(axis >= high, bounds[1], theta))

    def _start(self, tau: Array) -> Array:
        """Where on the axis to begin, for samples with these taus."""
        model, tau = self._model, np.clip(self._sign * np.nan_to_num(tau), -0.99999, 0.99999)
        if model._axis_model is not model:
            tau = model._axis_model._tau_of(np.clip(model._theta_of(tau), *self.bounds))
        return np.clip(np.arctanh(tau), *self._range)

    def _holding(self, second: float) -> "Family":
        model = replace(self._model, **{self._second.name: second})  # type: ignore[type-var]
        return replace(self, _model=model, _free=False, _profiled=self._free or self._profiled)

    def _tau(self, theta: Array, second: Array | None = None) -> Array:
        """Kendall's tau of the members with these parameters."""
        if second is None or not self._free or self._model._axis_model is self._model:
            return self._sign * self._model._tau_of(theta)
        return np.array([self(*pair).tau for pair in zip(theta, second, strict=True)])


@lru_cache(maxsize=256)
def _bounds(model: ParametricCopula, min_tau: float, max_tau: float) -> tuple[float, float]:
    domain = model.domain
    margin = 1e-9 if domain.open else 0
    ends = model._theta_of(np.array([min_tau, max_tau]))
    low, high = np.clip(ends, domain.low + margin, domain.high - margin)
    # Twelve digits, so that Gumbel's range ends at 50 and not at 49.99999999999996.
    low, high = float(f"{round(low, 13):.12g}"), float(f"{high:.12g}")
    return low, max(high, low + 1e-6)


@lru_cache(maxsize=32)
def _spearman_curve(family: Family) -> Chebyshev:
    def spearman(axis: Array) -> Array:
        return np.array([family._model._with_theta(t).spearman for t in family._theta_at(axis)])

    return Chebyshev.interpolate(spearman, 40, family._range)
