"""An estimator with its options, and its way with ties."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from copulab.errors import Skip, one_of
from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily, for_columns
from copulab.estimation.margins import PLAIN_MARGINS
from copulab.estimation.plugins.declarations import Estimator
from copulab.estimation.plugins.guard import reason_to_skip
from copulab.estimation.plugins.isolation import Outcomes, judge, run_estimator
from copulab.estimation.plugins.loading import is_built_in
from copulab.estimation.ties import TREATMENTS, TieRule, too_heavy
from copulab.numerics.arrays import Array

# For a plugin that states none. It lies between those of the built-in estimators.
_USUAL_RULE = TieRule(pairs=3, tails=1)
TIED = "continuous margins cannot have produced this many ties. Use ranks, which allow for them."


@dataclass(frozen=True, eq=False)
class Method:
    """`ties` is "average", "intervals", or "auto" for intervals where average ranks would bias.

    An estimator that does not know intervals declines such samples, unless it states no rule.
    """

    estimator: Estimator
    options: Mapping[str, Any] = field(default_factory=dict)
    ties: str = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "ties", one_of(TREATMENTS, self.ties, "treatment of ties"))

    @property
    def name(self) -> str:
        return self.estimator.name

    @property
    def is_likelihood(self) -> bool:
        return self.name == "ml"

    @property
    def is_full_likelihood(self) -> bool:
        """Not for a user's estimator that has the name."""
        source = inspect.getsourcefile(self.estimator.function) if self.name == "full_ml" else None
        return is_built_in(Path(source or ""))

    @property
    def knows_intervals(self) -> bool:
        return bool(self.estimator.ties and self.estimator.ties.intervals)

    @property
    def declines(self) -> bool:
        """Whether it fails the samples that need intervals."""
        return bool(self.estimator.ties) and not self.knows_intervals and self.ties != "average"

    def needs_intervals(self, samples: Block) -> Array:
        """For each sample, whether average ranks will not do."""
        if samples.intervals is not None or self.ties == "average":
            return np.full(len(samples), samples.intervals is not None)
        if self.ties == "intervals":
            return samples.tied
        return too_heavy(samples, self.estimator.ties or _USUAL_RULE)

    def outcomes(self, samples: Block, family: Family) -> Outcomes:
        """A sample that the estimator declines has failed."""
        try:
            family = for_columns(family, samples.dim)
        except Skip as reason:
            return Outcomes.failed(len(samples), f"Skip: {reason}")
        if samples.dim > 2 and not self.estimator.multivariate:
            return self._averaged_over_pairs(samples, family)
        outcomes = self._allowing_for_ties(samples, family)
        if self.estimator.ties:
            pairs = samples.n * (samples.n - 1) // 2
            for row in np.flatnonzero((samples.ranks.tied_pairs == pairs).any(axis=0)).tolist():
                outcomes.messages.pop(row, None)
                outcomes.fail(row, "a column is constant, so it says nothing about dependence")
        return outcomes

    def _allowing_for_ties(self, samples: Block, family: Family) -> Outcomes:
        heavy = self.needs_intervals(samples)
        if not heavy.any():
            return run_estimator(self.estimator, samples, family, self.options)
        if self.estimator.ties is None:
            outcomes = run_estimator(self.estimator, samples, family, self.options)
            outcomes.notices.append(self.caution)
            return outcomes
        outcomes = Outcomes.empty(len(samples))
        if (rows := np.flatnonzero(~heavy)).size:
            part = samples.shared_subset(rows)
            outcomes.place(rows, run_estimator(self.estimator, part, family, self.options))
        rows = np.flatnonzero(heavy)
        if self.knows_intervals and samples.margins in PLAIN_MARGINS:
            part = samples.shared_subset(rows).on_intervals()
            outcomes.place(rows, run_estimator(self.estimator, part, family, self.options))
        else:
            for row in rows:
                outcomes.fail(row, self.refusal if samples.margins in PLAIN_MARGINS else TIED)
        return outcomes

    def on_pairs(self, samples: Block, family: Family) -> Outcomes:
        """A row for each pair of columns in the upper triangle and, within that, each sample."""
        pair = for_columns(family, 2)
        if self.name == "itau" and isinstance(pair, FreeFamily):
            pair = pair.holding(pair.space.model.members.second_guess(0.0))  # tau ignores df
        count = len(samples) * samples.dim * (samples.dim - 1) // 2
        outcomes, done = Outcomes.empty(count), 0
        for block in samples.pair_blocks():
            outcomes.place(np.arange(done, done + len(block)), self.outcomes(block, pair))
            done += len(block)
        return outcomes

    def _averaged_over_pairs(self, samples: Block, family: Family) -> Outcomes:
        """A second parameter is then the likeliest one for all columns."""
        count, pairs = len(samples), self.on_pairs(samples, family)
        outcomes = Outcomes.empty(count)
        thetas = np.ascontiguousarray(pairs.parameters[:, 0].reshape(-1, count).T)
        outcomes.parameters[:, 0] = np.clip(thetas.mean(axis=1), *family.bounds)
        outcomes.on_intervals[:] = pairs.on_intervals.reshape(-1, count).any(axis=0)
        outcomes.notices.extend(dict.fromkeys(pairs.notices))
        for row in sorted(pairs.messages):
            outcomes.fail(row % count, pairs.messages[row])
            if row in pairs.tracebacks:
                outcomes.tracebacks.setdefault(row % count, pairs.tracebacks[row])
        judge(outcomes, samples, family)
        return outcomes

    def run(self, samples: Block, family: Family) -> Outcomes:
        """Raises Skip if the estimator declines every sample."""
        outcomes = self.outcomes(samples, family)
        if reason := reason_to_skip(outcomes.messages, len(samples)):
            raise Skip(reason)
        return outcomes

    @property
    def caution(self) -> str:
        """For an estimator that states no rule, where average ranks will not do."""
        return (
            f"{self.name} was given average ranks, which the data's ties may bias."
            " ml, itau and emp_cvm allow for ties."
        )

    @property
    def refusal(self) -> str:
        cause = "cannot take ties as intervals"
        if self.ties == "auto":
            cause = "would be biased by this many ties"
        return f"{self.name} {cause}. Use ml, itau or emp_cvm, which allow for them."
