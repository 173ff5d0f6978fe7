"""A family as an estimator sees it: which parameters are free, and where to look for them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from copulab.copulas.copula import Copula
from copulab.copulas.families.dimensions import has_more_dimensions, in_dimensions
from copulab.copulas.families.elliptical import Elliptical
from copulab.copulas.parametric import Domain, ParametricCopula, SecondParameter
from copulab.copulas.rotated import checked_rotation, concordance_sign
from copulab.errors import Skip
from copulab.numerics.arrays import Array
from copulab.numerics.roots import invert_increasing

MAX_TAU = 0.98
MAX_TAU_DOMAIN = Domain(0.1, 0.9999)
_NEARLY_SINGULAR = 0.99


@dataclass(frozen=True)
class SearchSpace:
    """Where theta is searched: along an axis, atanh of the unrotated copula's tau.

    There every estimator's spread is nearly constant. `sign` is -1 where a rotation reverses tau.
    """

    model: ParametricCopula
    sign: int
    bounds: tuple[float, float]

    @cached_property
    def range(self) -> tuple[float, float]:
        low, high = self.axis_of(np.array(self.bounds))
        return float(low), float(high)

    @property
    def is_tau(self) -> bool:
        """Whether the axis follows the model's own tau, whatever its second parameter."""
        return self.model.members.axis_model() is self.model

    def member(self, theta: float) -> Any:
        """Unrotated and unchecked."""
        return self.model.members.at(float(theta))

    def axis_of(self, theta: Array) -> Array:
        return np.arctanh(self.model.members.axis_model().members.tau_of(theta))

    def theta_at(self, axis: Array) -> Array:
        (low, high), theta = self.range, theta_on_axis(self.model, axis)
        return np.where(axis <= low, self.bounds[0], np.where(axis >= high, self.bounds[1], theta))

    def start(self, tau: Array) -> Array:
        """Where on the axis to begin, for samples with these taus."""
        tau = np.clip(self.sign * np.nan_to_num(tau), -0.99999, 0.99999)
        if self.is_tau:
            return np.clip(np.arctanh(tau), *self.range)
        return self.axis_of(np.clip(self.model.members.theta_of(tau), *self.bounds))

    def lacks_sign_of(self, tau: float) -> bool:
        return self.range[0] > -1e-9 and self.sign * tau < 0


@dataclass(frozen=True)
class Family:
    """Call it with theta to get a copula. Beyond two dimensions, all its pairs are alike."""

    _model: ParametricCopula
    rotation: int = 0
    _max_tau: float = MAX_TAU
    dim: int = 2

    def __call__(self, theta: float, second: float | None = None) -> Copula:
        model = self._model if second is None else _with_second(self._model, second)
        theta = model.domain.checked(theta, f"theta of the {model.title} copula")
        return in_dimensions(model.members.at(theta).rotated(self.rotation), self.dim)

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of what is estimated: ("theta",), ("theta", "df") or ("theta", "delta")."""
        return ("theta",)

    @property
    def bounds(self) -> tuple[float, float]:
        """The search range of theta."""
        least = -self._max_tau
        if self.dim > 2:  # where only an elliptical copula has negative dependence, and little
            reach = _NEARLY_SINGULAR / (self.dim - 1) if isinstance(self._model, Elliptical) else 0
            least = max(least, -2 / np.pi * float(np.arcsin(reach)))
        return _bounds(self._model, least, self._max_tau)

    @property
    def second_bounds(self) -> tuple[float, float] | None:
        """The search range of the second parameter, if it is estimated."""
        return None

    @cached_property
    def space(self) -> SearchSpace:
        """For the library's own use."""
        model = self._model.formulas.to_mirror(self.rotation)
        return SearchSpace(model, concordance_sign(self.rotation), self.bounds)

    def theta_from_tau(self, tau: ArrayLike) -> Any:
        """The theta with this Kendall's tau, or the nearer of `bounds`."""
        unrotated = np.clip(self.space.sign * np.asarray(tau, dtype=float), -1 + 1e-15, 1 - 1e-15)
        return np.clip(self._model.members.theta_of(unrotated), *self.bounds)[()]

    def theta_from_spearman(self, rho: ArrayLike) -> Any:
        """The theta with this Spearman's rho, or the nearer of `bounds`."""
        space, wanted = self.space, self.space.sign * np.asarray(rho, dtype=float)
        return space.theta_at(invert_increasing(_spearman_curve(space), wanted, *space.range))[()]


class TwoParameterFamily(Family):
    """Its second parameter varies, and is searched along its own axis."""

    @property
    def second(self) -> SecondParameter:
        return cast(SecondParameter, self._model.second)

    def model_at(self, second: float) -> ParametricCopula:
        """`holding(second).space.model`, without the search for its bounds."""
        return _with_second(self.space.model, second)

    def holding(self, second: float) -> "ProfiledFamily":
        return ProfiledFamily(
            _with_second(self._model, second), self.rotation, self._max_tau, self.dim
        )


class ProfiledFamily(TwoParameterFamily):
    """Holds the second parameter for one step of its search, so tables must serve any value."""

    @cached_property
    def sliced(self) -> "SlicedFamily":
        return SlicedFamily(self._model, self.rotation, self._max_tau)


class SlicedFamily(ProfiledFamily):
    """Reaches as far in theta as any second parameter does, so that slices can be interpolated."""

    @property
    def bounds(self) -> tuple[float, float]:
        return self.holding(self.second.search_range[0]).bounds


class FreeFamily(TwoParameterFamily):
    """Both parameters are estimated."""

    # How closely the second is located: by a smooth search, as a share of its range, and by a scan.
    resolution, halvings = 1e-7, 11

    @property
    def parameters(self) -> tuple[str, ...]:
        return "theta", self.second.name

    @property
    def second_bounds(self) -> tuple[float, float]:
        return self.second.search_range

    def theta_from_tau(self, tau: ArrayLike) -> Any:
        if not self.space.is_tau:
            raise Skip(f"tau alone cannot fix both theta and {self.second.name}")
        return super().theta_from_tau(tau)

    def theta_from_spearman(self, rho: ArrayLike) -> Any:
        raise Skip(f"Spearman's rho alone cannot fix both theta and {self.second.name}")


class RoughFamily(FreeFamily):
    """For resamples, which need the second parameter to two digits only."""

    resolution, halvings = 1e-3, 2


def family_of(
    kind: Any, second: float | None = None, rotation: int = 0, max_tau: float = MAX_TAU
) -> Family:
    """The family of a class of copulas. A second parameter is estimated unless it is given."""
    free = kind.second is not None and second is None
    held = [] if kind.second is None else [kind.second.search_range[0] if free else second]
    model, max_tau = (
        kind(kind.domain.inner_point, *held),
        MAX_TAU_DOMAIN.checked(max_tau, "max_tau"),
    )
    return (FreeFamily if free else Family)(model, checked_rotation(rotation), max_tau)


def transposed_family(family: Family) -> Family | None:
    """The family of (V, U), if there is one with the same parameters."""
    model = family.space.model.members.transposed()
    return model and replace(family, _model=model, rotation=-family.rotation % 360)


def for_columns(family: Family, dim: int) -> Family:
    """Raises Skip if the family has only two dimensions."""
    if dim > 2 and (family.rotation or not has_more_dimensions(family.space.model)):
        raise Skip(f"this copula is bivariate, but the data have {dim} columns")
    return family if dim == family.dim else replace(family, dim=dim)


def held_at(family: Family, second: float) -> Family:
    """The family with only theta left to estimate."""
    return family.holding(second) if isinstance(family, FreeFamily) else family


def second_at(family: TwoParameterFamily, position: Array | float) -> Array:
    """Position 0 is the least value, and its axis falls evenly from there."""
    low, high = family.second.axis_range
    return family.second.value_at((1 - position) * high + position * low)


@lru_cache(maxsize=1024)
def held_at_position(family: FreeFamily, position: float) -> ProfiledFamily:
    return family.holding(float(second_at(family, position)))


def for_resamples(family: Family) -> Family:
    if not isinstance(family, FreeFamily):
        return family
    return RoughFamily(family.space.model, family.rotation, family._max_tau, family.dim)


def taus_of(family: Family, theta: Array, second: Array | None = None) -> Array:
    """Kendall's tau of the members with these parameters."""
    if second is None or not isinstance(family, FreeFamily) or family.space.is_tau:
        return family.space.sign * family.space.model.members.tau_of(theta)
    return np.array([for_columns(family, 2)(*pair).tau for pair in zip(theta, second, strict=True)])


def theta_on_axis(model: ParametricCopula, axis: Array) -> Array:
    """Regardless of any search range."""
    return model.members.axis_model().members.theta_of(np.tanh(axis))


def _with_second(model: Any, second: float) -> ParametricCopula:
    if model.second is None:
        raise TypeError(f"the {model.name} family has one parameter")
    return replace(model, **{model.second.name: second})


@lru_cache(maxsize=256)
def _bounds(model: ParametricCopula, min_tau: float, max_tau: float) -> tuple[float, float]:
    domain = model.domain
    margin = 1e-9 if domain.open else 0
    ends = model.members.search_limit(np.array([min_tau, max_tau]))
    low, high = np.clip(ends, domain.low + margin, domain.high - margin)
    # Twelve digits, so that Gumbel's range ends at 50 and not at 49.99999999999996.
    low, high = float(f"{round(low, 13):.12g}"), float(f"{high:.12g}")
    return low, max(high, low + 1e-6)


@lru_cache(maxsize=32)
def _spearman_curve(space: SearchSpace) -> Chebyshev:
    def spearman(axis: Array) -> Array:
        return np.array([space.member(theta).spearman for theta in space.theta_at(axis)])

    return Chebyshev.interpolate(spearman, 40, space.range)
