"""What an estimator is handed: a block of bivariate samples, or one of them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from copulab.arrays import Array, strictly_inside
from copulab.families.parametric import ParametricCopula
from copulab.samples.ranks import Ranks, along_rows, dominance, row_offsets
from copulab.samples.shared_work import SharedWork

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of one size. Each public array has a row per sample, and is the caller's own copy."""

    # Shape (2, samples, n): data, or the scores of `_scored_by` as its sampler left them.
    _values: Array
    margins: str
    _seeds: Sequence[int]
    _scored_by: ParametricCopula | None = None
    _work: SharedWork = field(default_factory=SharedWork)
    # The minimisers leave their objective here, a function of family and theta, for replays.
    _objectives: list[Callable[[Any, float], Array]] = field(default_factory=list)

    def __len__(self) -> int:
        return self._values.shape[1]

    def __getitem__(self, row: int) -> "Sample":
        return Sample(self, range(len(self))[row])

    @property
    def n(self) -> int:
        return self._values.shape[2]

    @property
    def u(self) -> Array:
        """The points, shape (samples, n, 2): rank/(n + 1), or as they are with known margins."""
        return np.moveaxis(self._points, 0, -1).copy()

    @property
    def empirical_copula(self) -> Array:
        """C_n(U_i) at each point."""
        return self._counts / self.n

    @property
    def kendall_sample(self) -> Array:
        """The V_i = C_n(U_i) in rising order."""
        return self._kendall_counts[0] / self.n

    @property
    def empirical_kendall(self) -> Array:
        """K_n at each value of `kendall_sample`."""
        return self._kendall_counts[1] / self.n

    @property
    def tau(self) -> Array:
        """Kendall's tau-b."""
        return self._dominance[1].copy()

    @property
    def spearman(self) -> Array:
        """Spearman's rho, with average ranks for ties."""
        return self._work.get("spearman", lambda: _spearman(self._ranks.doubled)).copy()

    def _shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self._work.get((self.margins, key), compute)

    @property
    def _ranks(self) -> Ranks:
        return self._work.get("ranks", lambda: Ranks.of(self._values))

    @property
    def _dominance(self) -> tuple[Array, Array]:
        return self._work.get("dominance", lambda: dominance(self._ranks))

    @property
    def _counts(self) -> Array:
        return self._dominance[0]

    @property
    def _kendall_counts(self) -> tuple[Array, Array]:
        return self._work.get("kendall", lambda: _kendall_counts(self._counts))

    @property
    def _points(self) -> Array:
        """`u` with the coordinate first."""

        def compute() -> Array:
            if self.margins == "ranks":
                return self._ranks.doubled / (2 * self.n + 2)
            model = self._scored_by
            return strictly_inside(model._unscore(self._values) if model else self._values)

        return self._shared("points", compute)

    def _scores(self, model: ParametricCopula) -> Array:
        """`model._score` of the points, without computing any quantile twice."""
        if self.margins == "ranks":
            return scores_of_ranks(model._with_theta(0.0), self.n).take(self._ranks.doubled)
        if self._scored_by and self._scored_by._score_kind == model._score_kind:
            return self._values
        return model._score(self._points)

    def _with_margins(self, margins: str) -> "Samples":
        """The same samples, still sharing what does not depend on the margins."""
        return replace(self, margins=margins)

    def _subset(self, rows: Array | Sequence[int]) -> "Samples":
        values = np.ascontiguousarray(self._values[:, rows])
        return Samples(values, self.margins, [self._seeds[row] for row in rows], self._scored_by)


@lru_cache(maxsize=4)
def scores_of_ranks(model: ParametricCopula, n: int) -> Array:
    """The score for each doubled rank."""
    return model._score(np.maximum(np.arange(2 * n + 1), 2) / (2 * n + 2))


def _spearman(doubled: Array) -> Array:
    x, y = doubled - (doubled.shape[-1] + 1.0)
    with np.errstate(invalid="ignore"):
        return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))


def _kendall_counts(counts: Array) -> tuple[Array, Array]:
    """n V_i in rising order and n K_n(V_i), by a counting sort."""
    rows, n = counts.shape
    tally = np.bincount((counts - 1 + row_offsets(counts)).ravel(), minlength=counts.size)
    ordered = np.tile(np.arange(n), rows).repeat(tally).reshape(rows, n)
    return ordered + 1, along_rows(tally.reshape(rows, n).cumsum(axis=1), ordered)


class Sample:
    """One sample. Its arrays are its own copies, so changing them harms no other estimator."""

    def __init__(self, block: Samples, row: int) -> None:
        self._block, self._row = block, row
        self.n, self.margins = block.n, block.margins

    @cached_property
    def u(self) -> Array:
        """The points, shape (n, 2)."""
        return self._block._points[:, self._row].T.copy()

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that depends on this replication alone."""
        return np.random.default_rng(self._block._seeds[self._row])

    @cached_property
    def empirical_copula(self) -> Array:
        """C_n(U_i) at each point."""
        return self._block._counts[self._row] / self.n

    @cached_property
    def kendall_sample(self) -> Array:
        """The V_i = C_n(U_i) in rising order."""
        return self._block._kendall_counts[0][self._row] / self.n

    @cached_property
    def empirical_kendall(self) -> Array:
        """K_n at each value of `kendall_sample`."""
        return self._block._kendall_counts[1][self._row] / self.n

    @property
    def tau(self) -> float:
        """Kendall's tau-b."""
        return float(self._block._dominance[1][self._row])

    @property
    def spearman(self) -> float:
        """Spearman's rho."""
        return float(self._block.spearman[self._row])
