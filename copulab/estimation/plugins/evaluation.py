"""Running designs, statistics and losses on a block. Options are bound by `with_options`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from copulab.copulas.copula import Copula
from copulab.estimation.block import Block
from copulab.estimation.fitted import Copulas, Fitted
from copulab.estimation.plugins.declarations import Design, Loss, Plugin, Statistic
from copulab.estimation.plugins.guard import one_line, real_numbers, reason_to_skip, run_guarded
from copulab.estimation.plugins.isolation import handed
from copulab.numerics.arrays import Array


@dataclass
class Values:
    """A row per sample, NaN where its fit or the plugin failed. Only the latter has a message."""

    values: Array
    messages: dict[int, str] = field(default_factory=dict)
    tracebacks: dict[int, str] = field(default_factory=dict)

    @property
    def skipped(self) -> str | None:
        """The reason, if the plugin declined every sample that it was given."""
        if not self.messages or not np.isnan(self.values).all():
            return None
        return reason_to_skip(dict(enumerate(self.messages.values())), len(self.messages))

    def fail(self, row: int, message: str) -> None:
        self.values[row] = np.nan
        self.messages.setdefault(row, one_line(message))


def run_design(design: Design, copula: Copula, n: int, seeds: Sequence[int]) -> Values:
    """A sample for each seed, shape (samples, n, dim)."""
    drawn = Values(np.full((len(seeds), n, copula.dim), np.nan))

    def store(result: Any, rows: Sequence[int]) -> None:
        x = real_numbers(result, f"each value of the design {design.name}")
        if x.shape != (n, copula.dim):
            raise ValueError(
                f"the design {design.name} must return shape {(n, copula.dim)}, not {x.shape}"
            )
        if not np.isfinite(x).all():
            raise ValueError(f"the design {design.name} returned {x[~np.isfinite(x)][0]}")
        drawn.values[rows] = x

    def call(rows: Sequence[int]) -> Any:
        return design(copula, n, np.random.default_rng(seeds[rows[0]]))

    run_guarded(call, store, seeds, False, drawn)
    return drawn


def run_statistics(statistics: Sequence[Statistic], block: Block, fitted: Fitted) -> list[Values]:
    """Each statistic of each sample and its fit. Those run together share their work."""
    kept, count = np.flatnonzero(fitted.exist), len(block)
    if len(kept) < count:
        block, fitted = block.subset(kept), fitted.subset(kept)

    def call(statistic: Statistic, rows: Sequence[int]) -> Any:
        family = {"family": fitted.family} if statistic.takes_family else {}
        copulas = Copulas(fitted.subset(rows)) if statistic.batch else fitted.copula(rows[0])
        return statistic(handed(block, rows, statistic.batch), copulas, **family)

    return [_numbers(each, call, block.seeds, kept, count) for each in statistics]


def run_loss(loss: Loss, fitted: Fitted, truth: Copula, seeds: Sequence[int]) -> Values:
    """The loss of each fit."""
    kept = np.flatnonzero(fitted.exist)

    def call(loss: Loss, rows: Sequence[int]) -> Any:
        part = fitted.subset(kept[rows])
        return loss(Copulas(part) if loss.batch else part.copula(0), truth)

    return _numbers(loss, call, [seeds[row] for row in kept.tolist()], kept, len(fitted))


def _numbers(
    plugin: Plugin,
    call: Callable[[Any, Sequence[int]], Any],
    seeds: Sequence[int],
    kept: Array,
    count: int,
) -> Values:
    """`call` and `seeds` number only the `kept` of `count` rows."""
    found, what = Values(np.full(len(kept), np.nan)), f"the {plugin.kind} {plugin.name}"

    def store(result: Any, rows: Sequence[int]) -> None:
        numbers = real_numbers(np.multiply(result, 1) if _is_truth(result) else result, what)
        if numbers.size != len(rows):
            raise ValueError(
                f"{what} must give one number{' for each sample' * plugin.batch}, not an array of"
                f" shape {numbers.shape}"
            )
        found.values[rows] = numbers.ravel()

    run_guarded(lambda rows: call(plugin, rows), store, seeds, plugin.batch, found)
    for row in np.flatnonzero(~np.isfinite(found.values)).tolist():
        found.fail(row, f"{what} is {found.values[row]}")
    values = np.full(count, np.nan)
    values[kept] = found.values
    messages, tracebacks = (
        {int(kept[row]): text for row, text in texts.items()}
        for texts in (found.messages, found.tracebacks)
    )
    return Values(values, messages, tracebacks)


def _is_truth(result: Any) -> bool:
    """A loss may say whether something went wrong, and its mean is then how often."""
    return np.asarray(result).dtype == bool
