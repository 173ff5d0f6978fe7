"""Minimum-distance estimation: residuals between a sample and a model, and their norms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from copulab.errors import InputError, unknown_name
from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily, ProfiledFamily
from copulab.estimation.minimisers.monotone import Curve, MonotoneResiduals
from copulab.estimation.minimisers.profile import minimise_profile
from copulab.estimation.minimisers.unordered import minimise_unordered
from copulab.estimation.samples import Samples
from copulab.numerics.arrays import Array

NORMS = {
    "cvm": lambda residuals: np.vecdot(residuals, residuals),
    "ks": lambda residuals: np.abs(residuals).max(axis=-1),
    "l1": lambda residuals: np.abs(residuals).sum(axis=-1),
}


@dataclass(frozen=True)
class Residuals(ABC):
    """One residual per point, as a function of the parameter."""

    samples: Samples
    family: Family

    @abstractmethod
    def _at(self, thetas: Array) -> Array:
        """Each sample's residuals at its own theta."""

    @abstractmethod
    def _minimise(self, norm: str) -> Array: ...

    @property
    def _block(self) -> Block:
        return self.samples.block

    @property
    def _key(self) -> tuple[Any, ...]:
        return type(self), *[value for value in vars(self).values() if value is not self.samples]


@dataclass(frozen=True)
class OrderedResiduals(Residuals):
    """Residuals that all move one way as theta grows, in all but a few families."""

    @property
    def _is_ordered(self) -> bool:
        return self.family.space.model.members.is_ordered()

    @abstractmethod
    def _curve(self) -> Curve:
        """The residuals, signed so that they fall as tau grows."""

    def _minimise(self, norm: str) -> Array:
        def prepare() -> MonotoneResiduals:
            return MonotoneResiduals(self._block, self.family, self._curve())

        if not self._is_ordered:
            shape = len(self._block), self._block.n
            return minimise_unordered(self._curve(), NORMS[norm], self.family, shape)
        if isinstance(self.family, ProfiledFamily):  # met once, so not worth keeping
            return prepare().minimise(norm)
        return self._block.shared(self._key, prepare).minimise(norm)


def minimum_distance(residuals: Residuals, norm: str) -> Array:
    """For each sample, the parameters that minimise the "cvm", "ks" or "l1" norm."""
    if norm not in NORMS:
        raise InputError(unknown_name("norm", norm, NORMS))
    samples, family = residuals.samples.block, residuals.family

    def fit_held(part: Block, held: Family) -> tuple[Array, Array]:
        these = replace(residuals, samples=Samples(part, part.margins), family=held)
        thetas = these._minimise(norm)
        return thetas, NORMS[norm](these._at(thetas))

    def objective(held: Family, theta: float) -> Array:
        return NORMS[norm](replace(residuals, family=held)._at(np.full(len(samples), theta)))

    samples.objectives.append(objective)
    return (
        minimise_profile(samples, family, fit_held)
        if isinstance(family, FreeFamily)
        else residuals._minimise(norm)
    )
