"""The fitted copula of each sample of a block, as statistics and losses get them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulab.copulas.copula import Copula
from copulab.copulas.families.dimensions import in_dimensions
from copulab.copulas.families.elliptical import Elliptical
from copulab.copulas.families.independence import Independence
from copulab.errors import InputError
from copulab.estimation.family import Family, FreeFamily, for_columns, held_at
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import groups


def member_of(family: Family, theta: float, dim: int) -> Copula:
    """Beyond two dimensions, an elliptical copula has one common correlation."""
    pair = for_columns(family, dim).space.member(theta).rotated(family.rotation)
    return in_dimensions(pair, dim)


def pair_margin(copula: Any, pair: tuple[int, int]) -> Copula:
    """The copula of two of the columns of a family's member."""
    if copula.dim == 2:
        return copula
    if isinstance(copula, Elliptical):
        return replace(copula, rho=copula.rho[pair])
    return replace(copula, dim=2)


@dataclass(frozen=True, eq=False)
class Fitted:
    """`parameters` are those of `Outcomes`, NaN where a fit failed. No family is independence."""

    family: Family | None
    parameters: Array
    dim: int = 2
    # Each sample's whole correlation matrix, where one was fitted: shape (samples, dim, dim).
    correlations: Array | None = None
    # How statistics take ties, as `Method.ties` says it for estimators.
    ties: str = "auto"

    @classmethod
    def independent(cls, count: int, dim: int = 2) -> "Fitted":
        return cls(None, np.zeros((count, 2)), dim)

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def thetas(self) -> Array:
        return self.parameters[:, 0]

    @property
    def exist(self) -> Array:
        return ~np.isnan(self.thetas)

    @property
    def key(self) -> Hashable:
        """Equal for equal fits, so that statistics can share their work."""
        matrices = None if self.correlations is None else self.correlations.tobytes()
        return self.family, self.parameters.tobytes(), matrices, self.ties

    def subset(self, rows: Array | Sequence[int]) -> "Fitted":
        matrices = None if self.correlations is None else self.correlations[rows]
        return replace(self, parameters=self.parameters[rows], correlations=matrices)

    def copula(self, row: int) -> Copula:
        if self.family is None:
            return Independence(self.dim)
        held = held_at(self.family, self.parameters[row, -1])
        if self.correlations is not None:
            model: Any = held.space.model
            return replace(model, rho=self.correlations[row])
        return member_of(held, self.thetas[row], self.dim)

    def by_second(self) -> Iterator[tuple[Family, Array]]:
        """Families with only theta free, each with the rows whose fits belong to it."""
        if isinstance(self.family, FreeFamily):
            for second, rows in groups(self.parameters[:, 1]):
                yield self.family.holding(second), rows
        elif self.family is not None:
            yield self.family, np.arange(len(self))

    def distinct(self) -> Iterator[tuple[Copula, Array]]:
        """Each copula once, with the rows that have it."""
        alone = isinstance(self.family, FreeFamily) or self.correlations is not None
        for _, rows in groups(np.arange(len(self)) if alone else self.thetas):
            yield self.copula(rows[0]), rows


class Copulas(Sequence[Copula]):
    """A fitted copula for each sample of a block."""

    def __init__(self, _fitted: Fitted) -> None:
        # For the library's own use.
        self.fitted = _fitted

    def __len__(self) -> int:
        return len(self.fitted)

    def __getitem__(self, row: Any) -> Any:
        rows = range(len(self))[row]
        return self.fitted.copula(rows) if isinstance(rows, int) else [self[i] for i in rows]

    @property
    def dim(self) -> int:
        return self.fitted.dim

    @property
    def theta(self) -> Array:
        return self.fitted.thetas.copy()

    @property
    def parameter_count(self) -> int:
        """How many parameters were estimated for each. Held ones do not count."""
        family, matrices = self.fitted.family, self.fitted.correlations
        more = 0 if matrices is None else self.dim * (self.dim - 1) // 2 - 1
        return len(family.parameters) + more if family else 0

    def cdf(self, u: ArrayLike) -> Array:
        """A row per copula, at common points (m, dim) or at each one's own, (samples, m, dim)."""
        return self._at(u, lambda copula, points: copula.cdf(points))

    def logpdf(self, u: ArrayLike) -> Array:
        """At points shaped as for `cdf`."""
        return self._at(u, lambda copula, points: copula.logpdf(points))

    def _at(self, u: ArrayLike, function: Callable[[Copula, Array], Array]) -> Array:
        points = np.asarray(u)
        own = points.ndim == 3
        if own and len(points) != len(self):
            raise InputError(f"u must hold {len(self)} samples, but its shape is {points.shape}")
        values = np.empty((len(self), *points.shape[own:-1]))
        for copula, rows in self.fitted.distinct():
            values[rows] = function(copula, points[rows] if own else points)
        return values
