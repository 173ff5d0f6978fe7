"""Calling a plugin so that whatever it does costs one sample at most."""

import sys
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from typing import Any, Protocol

import numpy as np

from copulab.errors import Skip
from copulab.estimation.plugins.global_random import preserved_global_random, seed_global_random
from copulab.estimation.plugins.processes import Fault, results_of
from copulab.numerics.arrays import Array

# These speak of the code, not of the result.
_HARMLESS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
_LONGEST_MESSAGE = 300


class Ledger(Protocol):
    """Where faults are recorded."""

    @property
    def tracebacks(self) -> dict[int, str]: ...

    def fail(self, row: int, message: str) -> None: ...


def run_guarded(
    call: Callable[[Sequence[int]], Any],
    store: Callable[[Any, Sequence[int]], None],
    seeds: Sequence[int],
    batch: bool,
    ledger: Ledger,
) -> None:
    """`store(call(rows), rows)` for each row, or with `batch` for all at once unless that fails."""

    def attempt(rows: Sequence[int]) -> Any:
        seed_global_random(seeds[rows[0]])
        try:
            # The error state and the warning filters are restored, whatever the plugin sets.
            with warnings.catch_warnings(), np.errstate(all="warn", under="ignore"):
                caught = _record_warnings()
                result = call(rows)
        except (Exception, SystemExit) as error:
            return _fault(error)
        return _fault(*caught[0]) if caught else result

    def succeed(groups: Sequence[Sequence[int]]) -> bool:
        for rows, result in zip(groups, results_of(attempt, groups), strict=True):
            if not isinstance(result, Fault):
                try:
                    store(result, rows)
                    continue
                except Exception as error:
                    result = _fault(error)
            if len(rows) > 1:
                return False
            ledger.fail(rows[0], result.message)
            if result.traceback:
                ledger.tracebacks[rows[0]] = result.traceback
        return True

    every = range(len(seeds))
    with preserved_global_random(), redirect_stdout(sys.stderr):
        if not (batch and len(every) > 1 and succeed([every])):
            succeed([[row] for row in every])  # for a batch, to find which samples are to blame


def _fault(error: BaseException, where: str = "") -> Fault:
    if isinstance(error, Skip):
        return Fault(f"Skip: {error}")
    return Fault(f"{type(error).__name__}: {error}", where or _plugin_traceback(error))


def reason_to_skip(messages: Mapping[int, str], count: int) -> str | None:
    """Why the first `count` samples were declined, if all were. A Skip of some is a failure."""
    if all(messages.get(row, "").startswith("Skip:") for row in range(count)):
        return messages[0].removeprefix("Skip:").strip() or "no reason given"
    return None


def one_line(message: str) -> str:
    return " ".join(message.split())[:_LONGEST_MESSAGE]


def real_numbers(value: Any, what: str) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{what} must be a real number, not {type(value).__name__}")
    return array.astype(float)


def _record_warnings() -> list[tuple[Warning, str]]:
    """Recorded and not raised, so that they do not trip the plugin's own `except` clauses."""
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
