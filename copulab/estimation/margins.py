"""Named margins: distributions of `scipy.stats`, fitted to each column by maximum likelihood."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulab.errors import InputError, unknown_name
from copulab.numerics.arrays import Array

PLAIN_MARGINS = ("ranks", "known")
_ALIASES = {
    "normal": "norm",
    "lognormal": "lognorm",
    "exponential": "expon",
    "weibull": "weibull_min",
}


def scipy_distribution(typed: object, others: Sequence[str] = ()) -> Any:
    """Continuous or discrete. `others` are further names to suggest."""
    from scipy import stats

    kinds, name = stats.rv_continuous | stats.rv_discrete, str(typed).strip().lower()
    found = getattr(stats, _ALIASES.get(name, name), None)
    if not isinstance(found, kinds):
        known = [*others, *(key for key, value in vars(stats).items() if isinstance(value, kinds))]
        message = unknown_name("kind of margins" if others else "distribution", typed, known)
        start, long_list, _ = message.partition("Choose from")
        choices = ", ".join([*others, "a distribution of scipy.stats such as norm"])
        raise InputError(f"{start}Choose from: {choices}." if long_list else message)
    return found


def shape_names(distribution: Any) -> list[str]:
    return distribution.shapes.replace(",", " ").split() if distribution.shapes else []


def checked_margins(typed: object) -> str:
    """One of PLAIN_MARGINS, or distributions joined by commas: one, or one for each column."""
    words = typed if isinstance(typed, list | tuple) else str(typed).split(",")
    names = [str(getattr(word, "name", word)).strip().lower() for word in words]
    if len(names) == 1 and names[0] in PLAIN_MARGINS:
        return names[0]
    if not names or {*names} & {*PLAIN_MARGINS}:
        raise InputError("a list of margins names a distribution of scipy.stats for each column")
    distributions = [scipy_distribution(name, PLAIN_MARGINS) for name in names]
    for each in distributions:
        if hasattr(each, "pmf"):
            raise InputError(
                f"{each.name} is discrete, and fitted margins must be continuous."
                " Use ranks, which allow for ties."
            )
    return ",".join(each.name for each in distributions)


@dataclass(frozen=True)
class Margin:
    """Its parameters are SciPy's: the shapes, then loc and scale."""

    name: str

    @classmethod
    def for_columns(cls, margins: str, dim: int) -> tuple["Margin", ...]:
        names = margins.split(",")
        if len(names) not in (1, dim):
            raise InputError(f"{len(names)} margins are named, but there are {dim} columns")
        return tuple(map(cls, names * (dim // len(names))))

    @cached_property
    def distribution(self) -> Any:
        return scipy_distribution(self.name)

    @property
    def parameter_names(self) -> list[str]:
        return [*shape_names(self.distribution), "loc", "scale"]

    @cached_property
    def held(self) -> dict[str, float]:
        """With a free end to its support, the likelihood can be unbounded."""
        low, high = self.distribution.a, self.distribution.b
        if (low, high) == (0, 1) and self.distribution.shapes:
            return {"loc": 0.0, "scale": 1.0}
        return {"loc": 0.0} if low >= 0 and np.isinf(high) else {}

    def fit(self, x: Array) -> Array:
        """Raises InputError if no member of the family can have produced these values."""
        low, high = 0 if self.held else -np.inf, 1 if "scale" in self.held else np.inf
        outside = x[(x < low) | (x > high)]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if not outside.size and x.min() < x.max():
                try:
                    found = self.distribution.fit(x, **{f"f{k}": v for k, v in self.held.items()})
                    if np.isfinite(self.distribution.logpdf(x, *found)).all():
                        return np.array(found, float)
                except (ValueError, RuntimeError, ArithmeticError):
                    pass
        if outside.size or (outside := x[(x == low) | (x == high)]).size:
            support = "between 0 and 1" if high == 1 else "above 0"
            raise InputError(f"{self.name} lies {support}, and cannot produce {outside[0]:.6g}")
        raise InputError(f"the likelihood of {self.name} has no finite maximum")

    def log_densities(self, x: Array, parameters: Array) -> Array:
        """A row for each row of parameters."""
        with np.errstate(all="ignore"):
            return self.distribution.logpdf(x, *parameters.T[..., None])

    def odds(self, x: Array, parameters: Array) -> Array:
        """log(F/(1 - F)), which keeps the digits of a value far out in the upper tail."""
        arguments = parameters.T[..., None]
        with np.errstate(all="ignore"):
            odds = self.distribution.logcdf(x, *arguments) - self.distribution.logsf(x, *arguments)
        if not np.isinf(odds).any():
            return odds
        # A fitted end of the support is a value of the sample, which moves just inside.
        finite, usual = np.where(np.isinf(odds), 0, odds), np.log(x.shape[-1])
        least = finite.min(axis=-1, keepdims=True, initial=-usual) - np.log(2)
        return np.clip(odds, least, finite.max(axis=-1, keepdims=True, initial=usual) + np.log(2))


@dataclass(frozen=True, eq=False)
class MarginFit:
    margins: tuple[Margin, ...]
    # For each column, a row per sample.
    parameters: tuple[Array, ...]
    # Shape (dim, samples, n).
    odds: Array

    @classmethod
    def at(cls, margins: tuple[Margin, ...], parameters: Sequence[Array], x: Array) -> "MarginFit":
        odds = [m.odds(column, own) for m, column, own in zip(margins, x, parameters, strict=True)]
        return cls(margins, tuple(parameters), np.stack(odds))

    def quantiles(self, u: Array) -> Array:
        """Of the first sample's margins, at levels with a column along the first axis."""
        columns = zip(self.margins, u, self.parameters, strict=True)
        return np.stack(
            [margin.distribution.ppf(levels, *own[0]) for margin, levels, own in columns]
        )

    def subset(self, rows: Array | Sequence[int]) -> "MarginFit":
        parameters = tuple(each[rows] for each in self.parameters)
        return replace(self, parameters=parameters, odds=self.odds[:, rows])


def fit_margins(x: Array, names: str) -> tuple[MarginFit, dict[int, str]]:
    """For x shaped (dim, samples, n): the fits of those that have one, and why others lack it."""
    margins, faults = Margin.for_columns(names, len(x)), {}
    found = [np.empty((x.shape[1], len(margin.parameter_names))) for margin in margins]
    for row in range(x.shape[1]):
        try:
            for column, margin in enumerate(margins):
                found[column][row] = margin.fit(x[column, row])
        except InputError as error:
            faults[row] = f"the margin of column {column + 1} cannot be fitted: {error}"
    kept = [row for row in range(x.shape[1]) if row not in faults]
    return MarginFit.at(margins, [each[kept] for each in found], x[:, kept]), faults
