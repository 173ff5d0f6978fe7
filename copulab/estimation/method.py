"""An estimator with its options, and its way with ties."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from copulab.errors import Skip, one_of
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from copulab.estimation.plugins.declarations import Estimator
from copulab.estimation.plugins.guard import reason_to_skip
from copulab.estimation.plugins.isolation import Outcomes, run_estimator
from copulab.estimation.ties import TREATMENTS, TieRule, too_heavy
from copulab.numerics.arrays import Array

# For a plugin that states none. It lies between those of the built-in estimators.
_USUAL_RULE = TieRule(pairs=3, tails=1)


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
        if self.knows_intervals:
            part = samples.shared_subset(rows).on_intervals()
            outcomes.place(rows, run_estimator(self.estimator, part, family, self.options))
        else:
            for row in rows:
                outcomes.fail(row, self.refusal)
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
