"""An estimator with its options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from copulab.estimation.plugins.declarations import Estimator
from copulab.estimation.plugins.isolation import Outcomes, reason_to_skip, run_estimator


@dataclass(frozen=True, eq=False)
class Method:
    estimator: Estimator
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.estimator.name

    @property
    def is_likelihood(self) -> bool:
        return self.name == "ml"

    def outcomes(self, samples: Block, family: Family) -> Outcomes:
        """A sample that the estimator declines has failed."""
        return run_estimator(self.estimator, samples, family, self.options)

    def run(self, samples: Block, family: Family) -> Outcomes:
        """Raises Skip if the estimator declines every sample."""
        outcomes = self.outcomes(samples, family)
        if reason := reason_to_skip(outcomes.messages, len(samples)):
            raise Skip(reason)
        return outcomes
