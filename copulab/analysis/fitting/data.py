"""A user's array, checked and made uniform."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulab.analysis.frames import names_in
from copulab.copulas.copula import Copula
from copulab.copulas.odds import level_of
from copulab.copulas.parametric import ParametricCopula
from copulab.errors import InputError, notify, one_of
from copulab.estimation.block import Block
from copulab.estimation.margins import PLAIN_MARGINS, MarginFit, fit_margins
from copulab.estimation.objectives.densities import scorer
from copulab.estimation.resampling import resamples_of
from copulab.numerics.arrays import Array, as_floats, strictly_inside
from copulab.numerics.ranks import Ranks, pseudo_observations, scattered

FEWEST_ROWS = 3
MOST_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Data:
    """Points strictly inside the unit cube, shape (dim, n)."""

    points: Array
    margins: str
    seed: int = 0
    # The position of each of the user's rows among the points, if those were sorted.
    user_order: Array | None = None
    # Whether the likelihood takes ties as intervals.
    on_intervals: bool = False
    # Whether each row may depend on the rows before it.
    serial: bool = False
    # Those of the columns, if the data came as a frame.
    names: tuple[str, ...] = ()
    # The rows on their own scale, in the order of the points.
    observed: Array | None = None
    # Under named margins: their estimates, or else why there are none.
    margin_fit: MarginFit | None = None
    fault: str = ""

    @classmethod
    def of(cls, x: ArrayLike, margins: str = "ranks", seed: int = 0) -> "Data":
        margins = one_of(PLAIN_MARGINS, margins, "kind of margins")
        values = _checked(x)
        u = pseudo_observations(values) if margins == "ranks" else _inside(values)
        # In a fixed order, so that shuffling the rows changes no bit of any sum or resample.
        order = np.lexsort(u.T[::-1])
        points, observed = (each.take(order, axis=0).T for each in (u, values))
        points = np.ascontiguousarray(points)
        positions = scattered(np.arange(len(order)), order)
        return cls(points, margins, seed, positions, names=names_in(x), observed=observed)

    @classmethod
    def in_block(cls, block: Block, row: int) -> "Data":
        return cls(
            *(block.points[:, row], block.margins, block.seeds[row]),
            observed=None if block.observed is None else block.observed[:, row],
            margin_fit=block.margin_fit and block.margin_fit.subset([row]),
        )

    def on_margins(self, names: str) -> "Data":
        """With these distributions fitted to the columns."""
        fit, faults = fit_margins(self.block.x, names)
        named = replace(self, margins=names, fault=faults.get(0, ""))
        return named if faults else named.at(fit)

    def at(self, fit: MarginFit) -> "Data":
        return replace(self, points=level_of(fit.odds[:, 0]), margin_fit=fit)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the cached work, which cannot be pickled."""
        return Data, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def dim(self) -> int:
        return self.points.shape[0]

    @property
    def n(self) -> int:
        return self.points.shape[1]

    @property
    def series(self) -> Array:
        """The points in the user's order."""
        return self.points if self.user_order is None else self.points[:, self.user_order]

    @cached_property
    def has_ties(self) -> bool:
        return bool((np.diff(np.sort(self.block.x if self.margin_fit else self.points)) == 0).any())

    @property
    def ties_to_copy(self) -> Array | None:
        """The points, if resamples are to be tied like them."""
        return self.points if self.margins == "ranks" and self.has_ties else None

    def resamples(self, copula: Copula, count: int, rng: np.random.Generator) -> Iterator[Block]:
        return resamples_of(self.block, 0, copula, count, rng)

    def scorer(self) -> Callable[[ParametricCopula], Array]:
        """For elliptical models, whose lower tail serves for values far out in the upper."""
        if not self.margin_fit:
            return scorer(self.points)
        odds = self.margin_fit.odds[:, 0]
        lower = scorer(level_of(-np.abs(odds)))
        return lambda model: np.copysign(lower(model), odds)

    @cached_property
    def intervals(self) -> Array:
        """What each value takes up of its column, shape (lower and upper, dim, n)."""
        return Ranks.of(self.points).intervals

    @cached_property
    def samples(self) -> Block:
        """The first two columns."""
        return self.block if self.dim == 2 else self.pair(0, 1)

    @cached_property
    def block(self) -> Block:
        """All columns, as one sample."""
        return Block(
            *(self.points[:, None], self.margins, [self.seed]),
            user_order=self.user_order,
            observed=None if self.observed is None else self.observed[:, None],
            margin_fit=self.margin_fit,
        )

    def pair(self, first: int, second: int) -> Block:
        return self.block.pairs([first], [second])

    def pair_blocks(self) -> Iterator[Block]:
        """The upper triangle, row by row."""
        return iter([self.block]) if self.dim == 2 else self.block.pair_blocks()

    def ranked(self) -> "Data":
        if self.margins == "ranks":
            return self
        return replace(self, points=pseudo_observations(self.points.T).T, margins="ranks")

    def thinned(self, most: int) -> "Data":
        """At most this many of the rows, ranked again."""
        if self.n <= most:
            return self
        rows = np.random.default_rng(self.seed).choice(self.n, most, replace=False)
        u, x = self.points[:, rows], None if self.observed is None else self.observed[:, rows]
        u = pseudo_observations(u.T).T if self.margins == "ranks" else u
        fit = self.margin_fit and replace(self.margin_fit, odds=self.margin_fit.odds[..., rows])
        return Data(u, self.margins, self.seed, observed=x, margin_fit=fit)


def _checked(x: ArrayLike) -> Array:
    try:
        values = as_floats(x)
    except (TypeError, ValueError) as error:
        raise InputError(f"the data must be a table of numbers: {error}") from None
    if values.ndim != 2 or values.shape[1] < 2:
        raise InputError(
            f"the data need a row per observation and two or more columns, not shape {values.shape}"
        )
    if len(values) < FEWEST_ROWS:
        raise InputError(f"too few rows: a fit needs {FEWEST_ROWS}, but there are {len(values)}")
    if values.shape[1] > MOST_COLUMNS:
        raise InputError(f"{values.shape[1]} columns are more than the limit of {MOST_COLUMNS}")
    _refuse_any(~np.isfinite(values), values, "Drop the rows with missing or infinite values.")
    names = getattr(x, "columns", range(values.shape[1]))
    for name, column in zip(names, values.T, strict=True):
        if column.min() == column.max():
            raise InputError(f"column {name!r} is constant, so it says nothing about dependence")
    return values


def _refuse_any(wrong: Array, values: Array, cure: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(f"x[{row}, {column}] is {values[row, column]:g}. {cure}")


def _inside(u: Array) -> Array:
    _refuse_any((u < 0) | (u > 1), u, "Known margins need values in [0, 1]; else use ranks.")
    low, high = u == 0, u == 1
    if low.any() or high.any():
        # Halfway to the nearest value that was seen or is expected, so that order is kept and
        # one rounded value does not decide the likelihood.
        nearest = 1 / (len(u) + 1)
        least = np.minimum(np.where(low, 1, u).min(axis=0), nearest) / 2
        most = 1 - np.minimum(1 - np.where(high, 0, u).max(axis=0), nearest) / 2
        moved = low.sum() + high.sum()
        notify(f"moved {moved} value{'s' * int(moved > 1)} of exactly 0 or 1 just inside (0, 1)")
        u = strictly_inside(np.where(low, least, np.where(high, most, u)))
    return u
