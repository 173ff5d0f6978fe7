"""Messages from a job, for its log and for the terminal of the run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import c_int64
from threading import Event, Thread
from time import monotonic

# The Snakefile sends a job's output to its log, and keeps the terminal open under this number.
TERMINAL = 3
_SECONDS_BETWEEN_LINES = 2.0


def tell(message: str) -> None:
    for descriptor in (1, TERMINAL):
        with suppress(OSError):  # the log's disk may be the very problem
            os.write(descriptor, f"{message}\n".encode(errors="replace"))


@contextmanager
def showing_progress(name: str, done: c_int64, total: int) -> Iterator[None]:
    """Workers count their fits in `done` as they go, since one task may take hours."""
    start, ended, done.value = monotonic(), Event(), 0

    def show(fits: int) -> None:
        count = f"{fits:,} of {total:,} fits ({fits / total:.0%})"
        tell(f"{name}: {count}, {monotonic() - start:.0f} s")

    def watch() -> None:
        # A week-long job should not fill its log.
        while not ended.wait(max(_SECONDS_BETWEEN_LINES, (monotonic() - start) / 20)):
            show(done.value)

    Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
    show(total)
