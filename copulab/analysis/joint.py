"""A copula joined with SciPy margins."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.selection import fit
from copulab.copulas.copula import Copula
from copulab.errors import DataWarning, InputError
from copulab.numerics.arrays import Array, Seed


@dataclass(frozen=True)
class Joint:
    """The distribution with this copula and these margins.

    A margin is a frozen distribution such as `scipy.stats.gamma(2)`, or one of SciPy's newer kind
    such as `scipy.stats.Normal(mu=0, sigma=2)`. Points are rows, as for copulas.
    """

    copula: Copula
    margins: Sequence[Any]

    def __post_init__(self) -> None:
        if not isinstance(self.copula, Copula):
            raise InputError(f"copula must be a copula, such as Gumbel(2), not {self.copula!r}")
        _require_list(self.margins, self.dim)
        object.__setattr__(self, "margins", tuple(self.margins))
        for j, margin in enumerate(self.margins):
            require_distribution(margin, j)

    @property
    def dim(self) -> int:
        return self.copula.dim

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        margins: Sequence[Any],
        family: str | Sequence[str] | None = None,
        method: str = "ml",
        **options: Any,
    ) -> Self:
        """Fit each margin to its column, and then the copula to the probabilities that they give.

        A margin is a SciPy family to fit by maximum likelihood (`scipy.stats.gamma`), a function
        from a column to a distribution, or a distribution to keep. The other arguments go to
        `copulab.fit`. Of several families, the one with the least AIC is taken.
        """
        Data.of(x)  # refuses bad data before SciPy meets them
        columns = np.asarray(x, dtype=float).T
        _require_list(margins, len(columns))
        fitted = [_fitted(m, columns[j], j) for j, m in enumerate(margins)]
        u = np.column_stack([m.cdf(column) for m, column in zip(fitted, columns, strict=True)])
        found = fit(u, family, method, "known", **options)
        best = found[0] if isinstance(found, list) else found
        if best.copula is None:
            raise InputError(f"the {best.family} copula could not be fitted: {best.message}")
        if best.status != "ok":
            warnings.warn(f"the {best.family} copula: {best.message}", DataWarning, stacklevel=2)
        return cls(best.copula, fitted)

    def sample(
        self, n: int, rng: Seed = None, *, given: Mapping[int, float] | None = None
    ) -> Array:
        """Draw n rows. `given={0: 25.0}` holds the first variable at 25."""
        held = dict(given or {})
        x = self.copula.sample(n, rng, given={j: self._level(j, held[j]) for j in held})
        for j, margin in enumerate(self.margins):
            x[:, j] = held[j] if j in held else quantile(margin, x[:, j])
        return x

    def cdf(self, x: ArrayLike) -> Any:
        """The distribution function."""
        return self.copula.cdf(self._of_margins("cdf", x))

    def logpdf(self, x: ArrayLike) -> Any:
        """The logarithm of the density."""
        for j in range(self.dim):
            _require_continuous(self.margins[j], j, "a density")
        of_margins = self._of_margins("logpdf", x)
        with np.errstate(invalid="ignore"):
            total = of_margins.sum(axis=-1) + self.copula.logpdf(self._of_margins("cdf", x))
        return np.where(np.isneginf(of_margins).any(axis=-1), -np.inf, total)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return np.exp(self.logpdf(x))

    def _of_margins(self, function: str, x: ArrayLike) -> Array:
        try:
            points = np.asarray(x, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"x must hold numbers: {error}") from None
        if points.shape[-1:] != (self.dim,):
            raise InputError(f"x must have {self.dim} columns, but its shape is {points.shape}")
        if np.isnan(points).any():
            raise InputError("x holds NaN. Drop the rows with missing values.")
        values = [getattr(m, function)(points[..., j]) for j, m in enumerate(self.margins)]
        return np.stack(values, axis=-1)

    def _level(self, j: int, value: float) -> float:
        if j not in range(self.dim):
            raise InputError(f"given must name variables 0 to {self.dim - 1}, not {j!r}")
        _require_continuous(self.margins[j], j, "conditioning on it")
        low, high = self.margins[j].support()
        if not isinstance(value, Real) or not low <= value <= high:
            raise InputError(f"given[{j}] must lie in [{low:g}, {high:g}], but is {value!r}")
        return float(self.margins[j].cdf(value))


def quantile(margin: Any, p: ArrayLike) -> Array:
    """The quantile function, which SciPy's two kinds of distribution name differently."""
    return margin.icdf(p) if hasattr(margin, "icdf") else margin.ppf(p)


def require_distribution(margin: Any, j: int) -> None:
    try:
        median = quantile(margin, 0.5)
    except (AttributeError, TypeError):
        median = None
    if median is None or np.ndim(median) or not np.isfinite(median):
        raise InputError(
            f"margin {j} must be one SciPy distribution with valid parameters, "
            "such as scipy.stats.gamma(2) or scipy.stats.Normal()"
        )


def _require_list(margins: Any, dim: int) -> None:
    if not isinstance(margins, Sequence) or len(margins) != dim:
        raise InputError(f"margins must be a list of {dim} distributions, one for each variable")


def _require_continuous(margin: Any, j: int, purpose: str) -> None:
    from scipy import stats

    # The newer kind all have a pmf, which is zero where they are continuous.
    discrete = isinstance(getattr(margin, "dist", margin), stats.rv_discrete) or (
        hasattr(margin, "icdf") and hasattr(margin, "pmf") and margin.pmf(margin.icdf(0.5)) > 0
    )
    if discrete:
        raise InputError(f"margin {j} is discrete, but {purpose} needs a continuous one")


def _fitted(margin: Any, column: Array, j: int) -> Any:
    from scipy import stats

    if margin is stats.Normal:
        margin = stats.Normal(mu=column.mean(), sigma=column.std())
    elif isinstance(margin, stats.rv_continuous):
        try:
            margin = margin(*margin.fit(column))
        except (stats.FitError, ValueError) as error:
            raise InputError(f"margin {j} ({margin.name}) could not be fitted: {error}") from None
    elif isinstance(margin, type | stats.rv_discrete):
        raise InputError(
            f"SciPy cannot fit margin {j}. Give a classic continuous family such as "
            "scipy.stats.gamma, or a function from the column to a distribution."
        )
    elif callable(margin):
        margin = margin(column)
    require_distribution(margin, j)
    _require_continuous(margin, j, "fitting")
    low, high = margin.support()
    # A fitted end of the support may miss the extreme value by a rounding error.
    outside = np.abs(np.clip(column, low, high) - column) > 1e-9 * np.ptp(column)
    if outside.any():
        raise InputError(
            f"column {j} holds {column[outside][0]:g}, outside its margin's [{low:g}, {high:g}]"
        )
    return margin
