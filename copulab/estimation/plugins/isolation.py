"""Running an estimator so that whatever it does costs one fit at most."""

import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.plugins.declarations import Estimate, Estimator
from copulab.estimation.plugins.global_random import preserved_global_random, seed_global_random
from copulab.estimation.samples import Sample, Samples
from copulab.numerics.arrays import Array

STATUSES = ("ok", "at_bound", "failed")
OK, AT_BOUND, FAILED = range(3)
# These speak of the code, not of the fit.
_HARMLESS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
_LONGEST_MESSAGE = 300


@dataclass
class Outcomes:
    """A row per sample. `parameters` and `se` have a column for theta and one for the second."""

    parameters: Array
    se: Array
    status: Array
    # Whether ties were taken as intervals.
    on_intervals: Array
    messages: dict[int, str] = field(default_factory=dict)
    tracebacks: dict[int, str] = field(default_factory=dict)
    # What the user should know of fits that did not fail.
    notices: list[str] = field(default_factory=list)

    @classmethod
    def empty(cls, count: int) -> "Outcomes":
        parameters, se = np.full((2, count, 2), np.nan)
        return cls(parameters, se, np.zeros(count, np.int8), np.zeros(count, bool))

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
        self.parameters[row] = self.se[row] = np.nan
        self.status[row] = FAILED
        self.messages.setdefault(int(row), " ".join(message.split())[:_LONGEST_MESSAGE])


def reason_to_skip(messages: Mapping[int, str], count: int) -> str | None:
    """Why the first `count` fits were declined, if all were. A Skip of only some is a failure."""
    if all(messages.get(row, "").startswith("Skip:") for row in range(count)):
        return messages[0].removeprefix("Skip:").strip() or "no reason given"
    return None


def run_estimator(
    estimator: Estimator, samples: Block, family: Family, options: Mapping[str, Any]
) -> Outcomes:
    outcomes = Outcomes.empty(len(samples))
    outcomes.on_intervals[:] = samples.intervals is not None

    def attempt(rows: Sequence[int], argument: Callable[[], Any]) -> bool:
        seed_global_random(samples.seeds[rows[0]])
        try:
            # The error state and the warning filters are restored, whatever the estimator sets.
            with warnings.catch_warnings(), np.errstate(all="warn", under="ignore"):
                caught = _record_warnings()
                result = estimator(argument(), family, **deepcopy(options))
            if caught:
                raise caught[0][0]
            _store(result, outcomes, rows, family, estimator.batch)
        except Skip as reason:
            if len(rows) == 1:
                outcomes.fail(rows[0], f"Skip: {reason}")
            return False
        except (Exception, SystemExit) as error:
            if len(rows) == 1:
                outcomes.fail(rows[0], f"{type(error).__name__}: {error}")
                where = "".join(stack for warning, stack in caught if warning is error)
                outcomes.tracebacks[rows[0]] = where or _plugin_traceback(error)
            return False
        return True

    with preserved_global_random(), redirect_stdout(sys.stderr):
        every = range(len(samples))
        if not estimator.batch:
            for row in every:
                attempt([row], partial(Sample, samples, row))
        elif not attempt(every, lambda: Samples(samples, samples.margins)) and len(samples) > 1:
            for row in every:  # find out which samples are to blame
                attempt([row], partial(Samples, samples.subset([row]), samples.margins))
    _judge(outcomes, samples, family)
    return outcomes


def _record_warnings() -> list[tuple[Warning, str]]:
    """Recorded and not raised, so that they do not trip the estimator's own `except` clauses."""
    caught: list[tuple[Warning, str]] = []

    def record(message: Any, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
        if not issubclass(category, _HARMLESS):
            caught.append((message, warnings.formatwarning(message, category, filename, lineno)))

    warnings.simplefilter("always")
    warnings.showwarning = record  # type: ignore[assignment]
    return caught


def _plugin_traceback(error: BaseException) -> str:
    inside = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, inside))


def _numbers(value: Any, what: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{what} must be a real number, not {type(value).__name__}")
    return array.astype(float)


def _store(
    result: Any, outcomes: Outcomes, rows: Sequence[int], family: Family, batch: bool
) -> None:
    estimate = result if isinstance(result, Estimate) else Estimate(result)
    theta, wanted = _numbers(estimate.theta, "the estimate"), len(family.parameters)
    fits = theta.size in (len(rows), len(rows) * wanted)
    if not fits or (batch and theta.shape[:1] != (len(rows),)):
        raise ValueError(
            f"expected {' and '.join(family.parameters)}{' for each sample' * batch}, but got an"
            f" array of shape {theta.shape}. A standard error goes in Estimate(theta, se)."
        )
    theta = theta.reshape(len(rows), -1)
    outcomes.parameters[rows, : theta.shape[1]] = theta
    if estimate.second is not None and isinstance(family, FreeFamily):
        outcomes.parameters[rows, 1] = _numbers(estimate.second, "the second parameter")
    if estimate.se is not None:
        se = _numbers(estimate.se, "the standard error").reshape(len(rows), -1)
        if (se < 0).any():
            raise ValueError("the standard error is negative")
        outcomes.se[rows, : se.shape[1]] = np.where(np.isfinite(se), se, np.nan)


def _judge(outcomes: Outcomes, samples: Block, family: Family) -> None:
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
