"""Partitions of unity: functions phi_i >= 0 on (0, 1) that sum to one.

Each is given by its masses alpha_i, the integrals of phi_i, and the densities phi_i/alpha_i.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaln, expit, gammainc, gammaln, xlogy

from copulab.numerics.arrays import Array, strictly_inside
from copulab.numerics.quadrature import composite

# -log(1 - u) stays below this for every double u < 1.
_DEPTH = 37.0


class Basis(ABC):
    """Indices `i` and points `u` broadcast against each other."""

    @abstractmethod
    def log_density(self, i: Array, u: Array) -> Array: ...

    @abstractmethod
    def cdf(self, i: Array, u: Array) -> Array: ...

    @abstractmethod
    def mean(self, i: Array) -> Array: ...

    @abstractmethod
    def draw(self, i: Array, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def quadrature(self) -> tuple[Array, Array]:
        """A rule on (0, 1) that integrates any density times any distribution function."""


class InfiniteBasis(Basis):
    """Its formulas hold for real indices too."""

    @abstractmethod
    def mass(self, i: Array) -> Array:
        """alpha_i."""

    @abstractmethod
    def mass_from(self, i: Array) -> Array:
        """The sum of alpha_i, alpha_(i+1) and so on."""

    @abstractmethod
    def index_leaving(self, mass: float) -> float:
        """The inverse of `mass_from`."""

    @abstractmethod
    def series(self, start: int, dim: int) -> tuple[Array, Array]:
        """Indices and weights that sum a product of `dim` functions over all i >= start."""


class BetaBasis(Basis):
    @abstractmethod
    def shapes(self, i: Array) -> tuple[Array, Array | float]: ...

    def log_density(self, i: Array, u: Array) -> Array:
        a, b = self.shapes(i)
        return (a - 1) * np.log(u) + (b - 1) * np.log1p(-u) - betaln(a, b)

    def cdf(self, i: Array, u: Array) -> Array:
        return betainc(*self.shapes(i), u)

    def mean(self, i: Array) -> Array:
        a, b = self.shapes(i)
        return a / (a + b)

    def draw(self, i: Array, rng: np.random.Generator) -> Array:
        return rng.beta(*self.shapes(i))


@dataclass(frozen=True)
class Indicators(Basis):
    """phi_i is the indicator of (i/size, (i + 1)/size]."""

    size: int

    def log_density(self, i: Array, u: Array) -> Array:
        return np.where(np.ceil(u * self.size) == i + 1, np.log(self.size), -np.inf)

    def cdf(self, i: Array, u: Array) -> Array:
        return np.clip(u * self.size - i, 0, 1)

    def mean(self, i: Array) -> Array:
        return (i + 0.5) / self.size

    def draw(self, i: Array, rng: np.random.Generator) -> Array:
        return (i + rng.random(i.shape)) / self.size

    def quadrature(self) -> tuple[Array, Array]:
        return self.mean(np.arange(self.size)), np.full(self.size, 1 / self.size)


@dataclass(frozen=True)
class BinomialBasis(BetaBasis):
    """phi_i(u) is the binomial(size - 1, u) probability of i."""

    size: int

    def shapes(self, i: Array) -> tuple[Array, Array]:
        return i + 1, self.size - i

    def quadrature(self) -> tuple[Array, Array]:
        # All the densities have about the same width in the angle.
        angle, weights = _panels(np.pi / 2, 1 / np.sqrt(self.size))
        return strictly_inside(np.sin(angle) ** 2), weights * np.sin(2 * angle)


@dataclass(frozen=True)
class NegativeBinomialBasis(BetaBasis, InfiniteBasis):
    """phi_i(u) = C(beta + i - 1, i) (1 - u)^beta u^i."""

    beta: float

    def shapes(self, i: Array) -> tuple[Array, float]:
        return i + 1, self.beta + 1

    def mass(self, i: Array) -> Array:
        return self.mass_from(i) / (self.beta + i + 1)

    def mass_from(self, i: Array) -> Array:
        return self.beta / (self.beta + i)

    def index_leaving(self, mass: float) -> float:
        return self.beta / mass - self.beta

    def series(self, start: int, dim: int) -> tuple[Array, Array]:
        """Near the upper corner the sum needs 1/(1 - u) terms, but they are smooth in log i.

        So the steps start at one and then grow geometrically. By Poisson's summation formula,
        the trapezoidal rule in the step number keeps the sum's value.
        """
        steps_per_e = 3 + np.sqrt(dim * (self.beta + 1))
        reach = _DEPTH + np.log(40 + 2 * self.beta)
        k = np.arange(np.ceil(steps_per_e * (30 + reach)))
        growth = np.exp(k / steps_per_e - 30)
        return start + k + growth, 1 + growth / steps_per_e

    def quadrature(self) -> tuple[Array, Array]:
        step = 0.8 / (1 + np.sqrt(2 * self.beta + 2))
        logit = np.arange(-30 - np.log1p(self.beta), 30 + np.log1p(self.beta), step)
        return strictly_inside(expit(logit)), step * expit(logit) * expit(-logit)


@dataclass(frozen=True)
class PoissonBasis(InfiniteBasis):
    """phi_i(u) is the Poisson(gamma L) probability of i, with L = -log(1 - u)."""

    gamma: float

    def log_density(self, i: Array, u: Array) -> Array:
        depth, rate = -np.log1p(-u), 1 + self.gamma
        return xlogy(i, rate * depth) - self.gamma * depth + np.log(rate) - gammaln(i + 1)

    def cdf(self, i: Array, u: Array) -> Array:
        return gammainc(i + 1, -(1 + self.gamma) * np.log1p(-u))

    def mean(self, i: Array) -> Array:
        return -np.expm1(-(i + 1) * np.log1p(1 / (1 + self.gamma)))

    def draw(self, i: Array, rng: np.random.Generator) -> Array:
        return -np.expm1(-rng.standard_gamma(i + 1) / (1 + self.gamma))

    def mass(self, i: Array) -> Array:
        return self.mass_from(i) / (1 + self.gamma)

    def mass_from(self, i: Array) -> Array:
        return np.exp(-i * np.log1p(1 / self.gamma))

    def index_leaving(self, mass: float) -> float:
        return -np.log(mass) / np.log1p(1 / self.gamma)

    def series(self, start: int, dim: int) -> tuple[Array, Array]:
        peak = (1 + self.gamma) * _DEPTH
        indices = np.arange(start, max(start + 1, peak + 9 * np.sqrt(peak)))
        return indices, np.ones(len(indices))

    def quadrature(self) -> tuple[Array, Array]:
        root, weights = _panels(np.sqrt(30), 1 / np.sqrt(1 + self.gamma))
        return strictly_inside(-np.expm1(-(root**2))), weights * 2 * root * np.exp(-(root**2))


def _panels(end: float, width: float) -> tuple[Array, Array]:
    count = int(end / width) + 2
    return composite(np.linspace(0, end, count + 1).tolist(), [8] * count)
