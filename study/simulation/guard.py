"""Running plugins in a child process, so that a crash or a hang costs only the fit at hand.

A child loses what its plugin has cached, so this is used only where a study sets `timeout`, or
after a worker has died.
"""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn, TypeVar

from copulab.errors import DataWarning, notify

GUARD_VARIABLE = "COPULAB_GUARD"
TIMEOUT = "Timeout"
Label = TypeVar("Label")


@dataclass(frozen=True)
class Lost:
    cause: str


def is_needed(timeout: float | None) -> bool:
    return timeout is not None or bool(os.environ.get(GUARD_VARIABLE))


def guarded(
    work: Callable[[Label, list[int]], Any],
    units: Sequence[tuple[Label, list[int]]],
    timeout: float | None,
) -> Iterator[tuple[Label, list[int], Any]]:
    """Each unit with `work(label, rows)`. One that is lost is tried again a row at a time.

    A single row that is lost has `Lost` for its result.
    """
    waiting = list(units)
    while waiting:
        answers, done = _answers(work, waiting, timeout), 0
        for (label, rows), answer in zip(waiting, answers, strict=False):
            done += 1
            if isinstance(answer, Lost) and len(rows) > 1:
                waiting = waiting[:done] + [(label, [row]) for row in rows] + waiting[done:]
            else:
                yield label, rows, answer
        waiting = waiting[done:]


def _answers(
    work: Callable[..., Any], units: Sequence[tuple[Any, list[int]]], timeout: float | None
) -> list[Any]:
    """Of one child, up to the first unit that is lost."""
    (reader, writer), parent = Pipe(duplex=False), os.getpid()
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    with warnings.catch_warnings():
        # A worker's other thread only sleeps, so it holds no lock that the child could need.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if not child:
        _serve(work, units, writer, parent)
    writer.close()
    answers: list[Any] = []
    try:
        while len(answers) < len(units):
            if not reader.poll(timeout):
                return [*answers, Lost(f"{TIMEOUT}: no result within {timeout:g} s")]
            answer, notices = reader.recv()
            if isinstance(answer, Exception):
                raise answer
            for message in notices:
                notify(message)
            answers.append(answer)
    except EOFError:
        status, child = os.waitpid(child, 0)[1], 0
        answers.append(Lost(f"Crash: Python ended with {_ending(status)}"))
    finally:
        reader.close()
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return answers


def _serve(
    work: Callable[..., Any],
    units: Sequence[tuple[Any, list[int]]],
    writer: Connection,
    parent: int,
) -> NoReturn:
    end_with(parent)
    try:
        for unit in units:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("default", DataWarning)
                answer = work(*unit)
            sys.stderr.flush()
            writer.send((answer, [str(w.message) for w in caught if w.category is DataWarning]))
    except Exception as error:
        with suppress(Exception):
            writer.send((error, []))
    finally:
        os._exit(0)


def end_with(parent: int) -> None:
    """Make this process end when its parent does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _ending(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    return f"exit code {code}" if code >= 0 else f"the signal {signal.Signals(-code).name}"
