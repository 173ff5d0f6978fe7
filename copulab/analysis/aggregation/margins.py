"""Loss distributions, fitted by least squares on the Q-Q plot of the logarithms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copulab.numerics.arrays import SMALLEST, Array

_MOST_POINTS_FOR_SHAPE = 5000


class Margin(ABC):
    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def fit(cls, ordered: Array) -> Self:
        """Fit to a sorted column."""

    @abstractmethod
    def ppf(self, p: ArrayLike) -> Array:
        """The quantile function."""

    @abstractmethod
    def sf(self, x: Any) -> Any:
        """P(X > x), within the support."""

    @abstractmethod
    def stop_loss(self, t: float) -> float:
        """E max(X - t, 0), for a margin with a finite mean and t above its lower end."""

    @property
    def parameters(self) -> dict[str, float]:
        return {name: float(value) for name, value in vars(self).items()}

    @property
    def tail_index(self) -> float:
        """Moments of this order and higher are infinite."""
        return np.inf

    def expected_shortfall(self, level: float) -> float:
        if self.tail_index <= 1:
            return np.inf
        quantile = float(self.ppf(level))
        return quantile + self.stop_loss(quantile) / (1 - level)


@dataclass(frozen=True)
class LogLocationScale(Margin):
    mu: float
    sigma: float

    @classmethod
    def fit(cls, ordered: Array) -> Self:
        standard = log_quantiles(cls(0.0, 1.0), positions(len(ordered)))
        return cls(*_line(standard, np.log(ordered)))


class Lognormal(LogLocationScale):
    """log X is normal."""

    name: ClassVar[str] = "lognormal"

    def ppf(self, p: ArrayLike) -> Array:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def sf(self, x: Any) -> Any:
        return special.ndtr((self.mu - np.log(x)) / self.sigma)

    def stop_loss(self, t: float) -> float:
        z = (self.mu - np.log(t)) / self.sigma
        above = np.exp(self.mu + self.sigma**2 / 2) * special.ndtr(z + self.sigma)
        return above - t * self.sf(t)


class Frechet(LogLocationScale):
    """log X has Gumbel's distribution, so that the tail index is 1/sigma."""

    name: ClassVar[str] = "frechet"

    @property
    def tail_index(self) -> float:
        return 1 / self.sigma

    def ppf(self, p: ArrayLike) -> Array:
        return np.exp(self.mu - self.sigma * np.log(-np.log(p)))

    def sf(self, x: Any) -> Any:
        return -np.expm1(-np.exp(np.minimum((self.mu - np.log(x)) / self.sigma, 700)))

    def stop_loss(self, t: float) -> float:
        rate, shape = np.exp((self.mu - np.log(t)) / self.sigma), 1 - self.sigma
        above = np.exp(self.mu) * special.gamma(shape) * special.gammainc(shape, rate)
        return above - t * self.sf(t)


@dataclass(frozen=True)
class ShapeAndScale(Margin):
    shape: float
    scale: float

    _shapes: ClassVar[tuple[float, float]]

    @classmethod
    def fit(cls, ordered: Array) -> Self:
        """The scale only shifts the logarithms, so the search is for the shape alone."""
        from scipy.optimize import minimize_scalar

        logs, p = np.log(ordered), positions(len(ordered))
        step = len(logs) // _MOST_POINTS_FOR_SHAPE + 1
        some = slice(step // 2, None, step)

        def gaps(log_shape: float, part: slice) -> Array:
            return logs[part] - log_quantiles(cls(np.exp(log_shape), 1.0), p[part])

        bounds, options = np.log(cls._shapes), {"xatol": 1e-9}
        best = minimize_scalar(lambda s: gaps(s, some).var(), bounds=bounds, options=options).x
        return cls(float(np.exp(best)), float(np.exp(gaps(best, slice(None)).mean())))


class Pareto(ShapeAndScale):
    """P(X > x) = (x/scale)^-shape, for x above the scale."""

    name: ClassVar[str] = "pareto"

    @classmethod
    def fit(cls, ordered: Array) -> Self:
        standard, logs = -np.log1p(-positions(len(ordered))), np.log(ordered)
        intercept, slope = _line(standard, logs)
        if intercept > logs[0]:  # the free line would rule out losses that were observed
            return cls(
                float(standard @ standard / (standard @ (logs - logs[0]))), float(ordered[0])
            )
        return cls(1 / slope, float(np.exp(intercept)))

    @property
    def tail_index(self) -> float:
        return self.shape

    def ppf(self, p: ArrayLike) -> Array:
        return self.scale * np.exp(-np.log1p(np.negative(p)) / self.shape)

    def sf(self, x: Any) -> Any:
        return (x / self.scale) ** -self.shape

    def stop_loss(self, t: float) -> float:
        return t * self.sf(t) / (self.shape - 1)


class Lomax(ShapeAndScale):
    """Pareto's distribution moved to start at zero: P(X > x) = (1 + x/scale)^-shape."""

    name: ClassVar[str] = "lomax"
    _shapes: ClassVar[tuple[float, float]] = (0.05, 1e4)

    @property
    def tail_index(self) -> float:
        return self.shape

    def ppf(self, p: ArrayLike) -> Array:
        return self.scale * np.expm1(-np.log1p(np.negative(p)) / self.shape)

    def sf(self, x: Any) -> Any:
        return (1 + x / self.scale) ** -self.shape

    def stop_loss(self, t: float) -> float:
        return (t + self.scale) * self.sf(t) / (self.shape - 1)


class Gamma(ShapeAndScale):
    name: ClassVar[str] = "gamma"
    _shapes: ClassVar[tuple[float, float]] = (0.02, 1e8)

    def ppf(self, p: ArrayLike) -> Array:
        return self.scale * special.gammaincinv(self.shape, p)

    def sf(self, x: Any) -> Any:
        return special.gammaincc(self.shape, x / self.scale)

    def stop_loss(self, t: float) -> float:
        above = self.shape * self.scale * special.gammaincc(self.shape + 1, t / self.scale)
        return above - t * self.sf(t)


@dataclass(frozen=True, eq=False)
class Empirical(Margin):
    """Each observed value has the chance 1/n."""

    ordered: Array

    name: ClassVar[str] = "empirical"

    @classmethod
    def fit(cls, ordered: Array) -> Self:
        return cls(ordered)

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    def ppf(self, p: ArrayLike) -> Array:
        n = len(self.ordered)
        rank = np.ceil(np.multiply(p, n) * (1 - 1e-15))  # 0.07 * 100 rounds to above 7
        return self.ordered[np.clip(rank, 1, n).astype(int) - 1]

    def sf(self, x: Any) -> Any:
        return 1 - np.searchsorted(self.ordered, x, "right") / len(self.ordered)

    def stop_loss(self, t: float) -> float:
        return np.maximum(self.ordered - t, 0).mean()


PARAMETRIC: tuple[type[Margin], ...] = (Lognormal, Frechet, Pareto, Lomax, Gamma)


def positions(n: int) -> Array:
    """The plotting positions i/(n + 1)."""
    return np.arange(1, n + 1) / (n + 1)


def log_quantiles(margin: Margin, p: Array) -> Array:
    return np.log(np.maximum(margin.ppf(p), SMALLEST))


def _line(x: Array, y: Array) -> tuple[float, float]:
    slope, intercept = np.polyfit(x, y, 1)
    return float(intercept), float(slope)
