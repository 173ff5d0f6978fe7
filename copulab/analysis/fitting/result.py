"""What `copulab.fit` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.exact import table_near
from copulab.analysis.fitting.goodness import (
    TESTS,
    GoodnessOfFit,
    Progress,
    Tests,
    find_statistics,
    goodness_of_fit,
)
from copulab.analysis.fitting.multivariate import interval_log_likelihood
from copulab.analysis.fitting.uncertainty import (
    multivariate_uncertainty,
    pair_uncertainty,
)
from copulab.copulas.copula import Copula
from copulab.errors import Skip, notify
from copulab.estimation.family import Family
from copulab.estimation.method import Method
from copulab.estimation.objectives.densities import log_likelihood
from copulab.numerics.arrays import Array, Seed


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted copula. Standard errors and intervals are computed when first asked for.

    `status` is "ok", "at_bound" or "failed", and `message` says what is amiss. A failed fit has
    no copula. `parameters` holds what was estimated: theta, and df or delta unless it was held.
    """

    family: str
    copula: Copula | None
    parameters: dict[str, Any]
    status: str
    message: str
    _data: Data
    _method: Method
    _family: Family | None
    # What a plugin or a calibration has stated, or else NaN.
    _own_se: Array = field(default_factory=lambda: np.full(2, np.nan))
    _own_interval: Array = field(default_factory=lambda: np.full(2, np.nan))
    # Whether the interval is to be exact, and whether theta was calibrated.
    _exact: bool = False
    _calibrated: bool = False

    def __repr__(self) -> str:
        return f"Fit({self.copula or self.family}, method={self.method!r}, status={self.status!r})"

    @property
    def data(self) -> Data:
        """For the library's own use."""
        return self._data

    @property
    def theta(self) -> Any:
        """A number; a matrix for an elliptical copula of more dimensions; None for independence."""
        return self.parameters.get("theta")

    @property
    def rotation(self) -> int:
        return self._family.rotation if self._family else 0

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def margins(self) -> str:
        return self._data.margins

    @property
    def fitted_margins(self) -> list[Any]:
        """With named margins, a frozen distribution of `scipy.stats` for each column."""
        fit = self._data.margin_fit
        return [
            margin.distribution(**dict(zip(margin.parameter_names, own[0].tolist(), strict=True)))
            for margin, own in (zip(fit.margins, fit.parameters, strict=True) if fit else ())
        ]

    @property
    def ties(self) -> str:
        """How the method took ties: at their "average" rank, or as "intervals"."""
        as_intervals = self._method.ties == "intervals" and self._method.knows_intervals
        return "intervals" if as_intervals else "average"

    @property
    def serial(self) -> bool:
        """Whether standard errors allow for rows that depend on each other."""
        return self._data.serial

    @property
    def exact(self) -> bool:
        """Whether the interval for theta is an exact one."""
        return self._exact

    @property
    def calibrated(self) -> bool:
        return self._calibrated

    @property
    def n(self) -> int:
        return self._data.n

    @cached_property
    def loglik(self) -> float:
        """Under heavy ties, that of their intervals, summed over the pairs of columns.

        With named margins it is that of the joint distribution.
        """
        if self.copula is None:
            return np.nan
        if fit := self._data.margin_fit:
            columns = zip(self.fitted_margins, self._data.block.x[:, 0], strict=True)
            of_margins = sum(margin.logpdf(x).sum() for margin, x in columns)
            return float(of_margins + self.copula.formulas.logpdf_at_odds(fit.odds[:, 0]).sum())
        if self._data.on_intervals and self._family:
            return interval_log_likelihood(self.copula, self._data)
        return log_likelihood(self.copula, self._data.points)

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.n)) * self.parameter_count - 2 * self.loglik

    @property
    def se(self) -> Any:
        """The standard error of theta, allowing for ranking or fitted margins. NaN at a bound."""
        return self.standard_errors.get("theta")

    @property
    def standard_errors(self) -> dict[str, Any]:
        return {name: each[0] for name, each in self._uncertainty.items()}

    @property
    def intervals(self) -> dict[str, tuple[Any, Any]]:
        """A 95% confidence interval for each parameter."""
        return {name: each[1:] for name, each in self._uncertainty.items()}

    def goodness_of_fit(
        self,
        resamples: int = 1000,
        rng: Seed = None,
        progress: Progress | None = None,
        *,
        tests: Tests = TESTS,
    ) -> dict[str, GoodnessOfFit]:
        """A parametric-bootstrap test by each statistic in `tests`, built in or a plugin.

        `progress(k)` is called after each k resamples.
        """
        generator = np.random.default_rng(self._data.seed if rng is None else rng)
        fit = self._data, self.copula, self._family, self._method
        return goodness_of_fit(*fit, find_statistics(tests), resamples, generator, progress)

    @property
    def parameter_count(self) -> int:
        """Held parameters do not count."""
        dim, margins = (
            self._data.dim,
            self._data.margin_fit.margins if self._data.margin_fit else (),
        )
        count = sum(len(margin.parameter_names) - len(margin.held) for margin in margins)
        return count + sum(
            dim * (dim - 1) // 2 if np.ndim(v) else 1 for v in self.parameters.values()
        )

    @cached_property
    def _uncertainty(self) -> dict[str, tuple[Any, Any, Any]]:
        if self._family is None or self.copula is None:
            return dict.fromkeys(self.parameters, (np.nan,) * 3)
        if self._data.dim > 2:
            return multivariate_uncertainty(self._data, self.copula, self._family, self._method)
        estimate = np.array(list(self.parameters.values()))
        if self._calibrated:
            return {"theta": (float(self._own_se[0]), *self._own_interval.tolist())}
        found = np.array(
            pair_uncertainty(self._data, estimate, self._family, self._method, self._own_se)
        )
        if self._exact:
            found[1:, 0] = self._exact_interval(self._family)
        elif not np.isnan(self._own_interval).any() and not self.serial:
            found[1:, 0] = self._own_interval
        return {
            name: tuple(each) for name, each in zip(self.parameters, found.T.tolist(), strict=True)
        }

    def _exact_interval(self, family: Family) -> Array:
        try:
            table = table_near(self._data, family, self._method, self.theta)
        except Skip as reason:
            notify(f"{self.family} has no exact interval: {reason}")
            return np.full(2, np.nan)
        return np.ravel(table.intervals(np.array([self.theta])))
