"""Running an estimator so that whatever it does costs one fit at most."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.plugins.declarations import Estimate, Estimator
from copulab.estimation.plugins.guard import one_line, real_numbers, run_guarded
from copulab.estimation.samples import Sample, Samples
from copulab.numerics.arrays import Array

STATUSES = ("ok", "at_bound", "failed")
OK, AT_BOUND, FAILED = range(3)


@dataclass
class Outcomes:
    """A row per sample. `parameters` and `se` have a column for theta and one for the second."""

    parameters: Array
    se: Array
    # The ends of an estimator's own 95% interval for theta.
    interval: Array
    status: Array
    # Whether ties were taken as intervals.
    on_intervals: Array
    messages: dict[int, str] = field(default_factory=dict)
    tracebacks: dict[int, str] = field(default_factory=dict)
    # What the user should know of fits that did not fail.
    notices: list[str] = field(default_factory=list)

    @classmethod
    def empty(cls, count: int) -> "Outcomes":
        parameters, se, interval = np.full((3, count, 2), np.nan)
        return cls(parameters, se, interval, np.zeros(count, np.int8), np.zeros(count, bool))

    @classmethod
    def failed(cls, count: int, message: str) -> "Outcomes":
        outcomes = cls.empty(count)
        for row in range(count):
            outcomes.fail(row, message)
        return outcomes

    @property
    def ties(self) -> Array:
        """Each sample's treatment of ties: "average" or "intervals"."""
        return np.where(self.on_intervals, "intervals", "average")

    def place(self, rows: Array, part: "Outcomes") -> None:
        """Take over the outcomes of some of the samples."""
        for name, values in vars(part).items():
            if isinstance(values, dict):
                getattr(self, name).update({int(rows[row]): text for row, text in values.items()})
            elif isinstance(values, list):
                getattr(self, name).extend(values)
            else:
                getattr(self, name)[rows] = values

    def fail(self, row: int | np.integer, message: str) -> None:
        self.parameters[row] = self.se[row] = self.interval[row] = np.nan
        self.status[row] = FAILED
        self.messages.setdefault(int(row), one_line(message))


def run_estimator(
    estimator: Estimator, samples: Block, family: Family, options: Mapping[str, Any]
) -> Outcomes:
    outcomes = Outcomes.empty(len(samples))
    outcomes.on_intervals[:] = samples.intervals is not None

    def call(rows: Sequence[int]) -> Any:
        return estimator(handed(samples, rows, estimator.batch), family, **deepcopy(options))

    def store(result: Any, rows: Sequence[int]) -> None:
        _store(result, outcomes, rows, family, estimator.batch)

    run_guarded(call, store, samples.seeds, estimator.batch, outcomes)
    judge(outcomes, samples, family)
    return outcomes


def handed(block: Block, rows: Sequence[int], batch: bool) -> Sample | Samples:
    """Some rows of a block, in the form that a plugin takes."""
    if not batch:
        return Sample(block, rows[0])
    return Samples(block if len(rows) == len(block) else block.subset(rows), block.margins)


def _store(
    result: Any, outcomes: Outcomes, rows: Sequence[int], family: Family, batch: bool
) -> None:
    estimate = result if isinstance(result, Estimate) else Estimate(result)
    theta, wanted = real_numbers(estimate.theta, "the estimate"), len(family.parameters)
    fits = theta.size in (len(rows), len(rows) * wanted)
    if not fits or (batch and theta.shape[:1] != (len(rows),)):
        raise ValueError(
            f"expected {' and '.join(family.parameters)}{' for each sample' * batch}, but got an"
            f" array of shape {theta.shape}. A standard error goes in Estimate(theta, se)."
        )
    theta = theta.reshape(len(rows), -1)
    outcomes.parameters[rows, : theta.shape[1]] = theta
    if estimate.second is not None and isinstance(family, FreeFamily):
        outcomes.parameters[rows, 1] = real_numbers(estimate.second, "the second parameter")
    if estimate.se is not None:
        se = real_numbers(estimate.se, "the standard error").reshape(len(rows), -1)
        if (se < 0).any():
            raise ValueError("the standard error is negative")
        outcomes.se[rows, : se.shape[1]] = np.where(np.isfinite(se), se, np.nan)
    if (estimate.lower is None) != (estimate.upper is None):
        raise ValueError("an interval needs both lower and upper")
    if estimate.lower is not None:
        for column, end in enumerate((estimate.lower, estimate.upper)):
            outcomes.interval[rows, column] = real_numbers(end, "an end of the interval").ravel()
        if (outcomes.interval[rows, 0] > outcomes.interval[rows, 1]).any():
            raise ValueError("the lower end of the interval lies above the upper")


def judge(outcomes: Outcomes, samples: Block, family: Family) -> None:
    """Give each fit its status."""
    theta, second = outcomes.parameters.T
    domain = family.space.model.domain
    for row in np.flatnonzero(~domain.holds(theta) & (outcomes.status != FAILED)):
        left = f"theta = {theta[row]:g} is outside the domain {domain}"
        outcomes.fail(row, "the estimate is NaN" if np.isnan(theta[row]) else left)
    at_bound = _reaches(theta, family.bounds)
    if isinstance(family, FreeFamily):
        from copulab.estimation.objectives.likelihood import second_given_theta

        for row in np.flatnonzero(outcomes.status != FAILED):
            if np.isnan(second[row]):
                second[row] = second_given_theta(samples, int(row), theta[row], family)
            if family.second.domain.holds(second[row]):
                at_bound[row] |= _reaches(theta[row], family.holding(second[row]).bounds)
            else:
                outcomes.fail(row, f"{family.second.name} = {second[row]:g} is outside its domain")
        at_bound |= _reaches(second, family.second.search_range)
    outcomes.status[at_bound & (outcomes.status != FAILED)] = AT_BOUND


def _reaches(values: Array, bounds: tuple[float, float]) -> Array:
    low, high = bounds
    return (values <= low + 1e-10 * (1 + abs(low))) | (values >= high - 1e-10 * (1 + abs(high)))
