"""Samples of one size, and the statistics that estimators share."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from copulab.copulas.odds import level_of
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.margins import MarginFit, fit_margins
from copulab.estimation.shared_work import SharedWork
from copulab.numerics.arrays import Array, strictly_inside
from copulab.numerics.caches import kept_up_to
from copulab.numerics.ranks import Ranks, along_rows, count_below, dominance, row_offsets, scattered

T = TypeVar("T")
_PAIR_POINTS = 130_000


@dataclass(frozen=True, eq=False)
class Block:
    """Each statistic has a row per sample. It is computed once, so nobody may change it."""

    # Shape (dim, samples, n): data, or the scores of `scored_by` as its sampler left them.
    values: Array
    margins: str
    seeds: Sequence[int]
    scored_by: ParametricCopula | None = None
    work: SharedWork = field(default_factory=SharedWork)
    # The minimisers leave their objective here, a function of family and theta, for replays.
    objectives: list[Callable[[Any, float], Array]] = field(default_factory=list)
    # Where ties are taken as intervals: their lower and upper ends, shape (2, dim, samples, n).
    intervals: Array | None = None
    # Where the points were sorted: the position of each of the user's rows.
    user_order: Array | None = None
    # The data on their own scale, where `values` are not.
    observed: Array | None = None
    # For resamples: the values, shaped (dim, n), that `x` takes in the order of the ranks.
    observed_like: Array | None = None
    # Under named margins: their estimates, of which `values` are the distribution functions.
    margin_fit: MarginFit | None = None

    def __len__(self) -> int:
        return self.values.shape[1]

    @property
    def n(self) -> int:
        return self.values.shape[2]

    @property
    def dim(self) -> int:
        return len(self.values)

    @property
    def x(self) -> Array:
        """The data as they were generated or given."""
        if self.observed is not None:
            return self.observed
        if (like := self.observed_like) is not None:
            return self.work.get("x", lambda: scattered(np.sort(like)[:, None], self.ranks.order))
        return self.with_margins("known").points if self.scored_by else self.values

    @property
    def ranks(self) -> Ranks:
        return self.work.get("ranks", lambda: Ranks.of(self.x if self.margin_fit else self.values))

    @property
    def tied(self) -> Array:
        """Whether each sample has a tie."""
        return self.ranks.tied_pairs.sum(axis=0) > 0

    @property
    def at_highest_ranks(self) -> "Block":
        """With each tie at its highest rank, where C_n has counted all of it."""

        def compute() -> Block:
            raised = Block(self.values, "ranks", self.seeds)
            raised.work.get("ranks", lambda: replace(self.ranks, doubled=2 * self.ranks.highest))
            if self.dim == 2:
                raised.work.get("dominance", lambda: self._dominance)
            return raised

        return self.work.get("highest", compute)

    @property
    def counts(self) -> Array:
        """n C_n(U_i) at each point."""
        if self.dim > 2:
            return self.work.get("counts", lambda: count_below(self.ranks.doubled))
        return self._dominance[0]

    @property
    def tau(self) -> Array:
        """Beyond two columns, the mean over all pairs."""
        return self._dominance[1] if self.dim == 2 else self._mean_of_pairs("tau")

    @property
    def spearman(self) -> Array:
        if self.dim > 2:
            return self._mean_of_pairs("spearman")
        return self.work.get("spearman", lambda: _spearman(self.ranks.doubled))

    @property
    def kendall_counts(self) -> tuple[Array, Array]:
        """n V_i in rising order and n K_n(V_i), where V_i = C_n(U_i)."""
        return self.work.get("kendall", lambda: _kendall_counts(self.counts))

    @property
    def points(self) -> Array:
        """Shape (dim, samples, n): rank/(n + 1), or else what the margins make of the data."""

        def compute() -> Array:
            if self.margins == "ranks":
                return self.ranks.doubled / (2 * self.n + 2)
            model = self.scored_by
            return strictly_inside(model.scoring.unscore(self.values) if model else self.values)

        return self.shared("points", compute)

    def scores(self, model: ParametricCopula) -> Array:
        """The model's scores of the points, without computing any quantile twice."""
        if self.margins == "ranks":
            return scores_of_ranks(model.members.at(model.domain.inner_point), self.n).take(
                self.ranks.doubled
            )
        if self.scored_by and self.scored_by.scoring.kind == model.scoring.kind:
            return self.values
        return model.scoring.score(self.points)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Computed once for all estimators that see these margins and treat ties alike."""
        return self.work.get((self.margins, self.intervals is None, key), compute)

    def forget(self) -> None:
        """Free its work now. That refers back to the block, so Python would wait to collect it."""
        self.work.clear()
        self.objectives.clear()

    def with_margins(self, margins: str) -> "Block":
        """The same samples, still sharing what does not depend on the margins."""
        return replace(self, margins=margins)

    def on_intervals(self) -> "Block":
        """Known margins do not say how long a tie's interval is, so these too are ranked."""
        if self.intervals is not None:
            return self
        intervals = self.work.get("intervals", lambda: self.ranks.intervals)
        return replace(self, margins="ranks", intervals=intervals)

    def in_user_order(self, values: Array) -> Array:
        """A copy of an array whose last axis runs over the points."""
        return values.copy() if self.user_order is None else values.take(self.user_order, axis=-1)

    def subset(self, rows: Array | Sequence[int]) -> "Block":
        values = np.ascontiguousarray(self.values[:, rows])
        return replace(
            self,
            values=values,
            seeds=[self.seeds[row] for row in rows],
            work=SharedWork(),
            objectives=[],
            intervals=None if self.intervals is None else self.intervals[:, :, rows],
            observed=None if self.observed is None else self.observed[:, rows],
            margin_fit=self.margin_fit and self.margin_fit.subset(rows),
        )

    def pairs(self, first: Array | Sequence[int], second: Array | Sequence[int]) -> "Block":
        """A bivariate sample for each pair of columns and, within that, for each sample."""
        columns = np.array([first, second])

        def taken(array: Array) -> Array:
            return array[columns].reshape(2, -1, *array.shape[2:])

        model: Any = self.scored_by
        has_scale = self.observed is not None or self.observed_like is not None
        block = Block(
            taken(self.values),
            self.margins,
            [*self.seeds] * len(first),
            # Scores depend on neither the correlations nor the dimension.
            model and (replace(model, rho=0.0) if np.ndim(model.theta) else replace(model, dim=2)),
            user_order=self.user_order,
            observed=taken(self.x) if has_scale else None,
        )
        ranks = self.ranks
        block.work.get(
            "ranks", lambda: Ranks(*map(taken, (ranks.order, ranks.doubled, ranks.tied_pairs)))
        )
        return block if self.intervals is None else block.on_intervals()

    def pair_blocks(self) -> Iterator["Block"]:
        """All pairs of columns, row by row of the upper triangle, in blocks of bounded size."""
        first, second = np.triu_indices(self.dim, 1)
        step = max(_PAIR_POINTS // (len(self) * self.n), 1)
        for start in range(0, len(first), step):
            yield (block := self.pairs(first[start : start + step], second[start : start + step]))
            block.forget()

    def _mean_of_pairs(self, name: str) -> Array:
        def compute() -> Array:
            values = np.concatenate([getattr(block, name) for block in self.pair_blocks()])
            return np.ascontiguousarray(values.reshape(-1, len(self)).T).mean(axis=1)

        return self.work.get(name, compute)

    def shared_subset(self, rows: Array) -> "Block":
        """Of rising rows. Estimators that ask for the same rows share their work."""
        if len(rows) == len(self):
            return self
        return self.shared(("subset", rows.tobytes()), lambda: self.subset(rows))

    @property
    def _dominance(self) -> tuple[Array, Array]:
        return self.work.get("dominance", lambda: dominance(self.ranks))


@kept_up_to(megabytes=20)
def scores_of_ranks(model: ParametricCopula, n: int) -> Array:
    """The score for each doubled rank."""
    return model.scoring.score(np.maximum(np.arange(2 * n + 1), 2) / (2 * n + 2))


def _spearman(doubled: Array) -> Array:
    x, y = doubled - (doubled.shape[-1] + 1.0)
    with np.errstate(invalid="ignore"):
        return np.vecdot(x, y) / np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))


def _kendall_counts(counts: Array) -> tuple[Array, Array]:
    """By a counting sort."""
    rows, n = counts.shape
    tally = np.bincount((counts - 1 + row_offsets(counts)).ravel(), minlength=counts.size)
    ordered = np.tile(np.arange(n), rows).repeat(tally).reshape(rows, n)
    return ordered + 1, along_rows(tally.reshape(rows, n).cumsum(axis=1), ordered)


def on_fitted_margins(block: Block, names: str) -> tuple[Block, dict[int, str]]:
    """The samples to which these margins can be fitted, and for each other one the reason."""
    fit, faults = fit_margins(block.x, names)
    kept = block.subset([row for row in range(len(block)) if row not in faults])
    changes: dict[str, Any] = {"observed": kept.x, "margin_fit": fit, "scored_by": None}
    return replace(
        kept, values=level_of(fit.odds), margins=names, work=SharedWork(), **changes
    ), faults
