"""Messages from a job, for its log and for the terminal of the run."""

import os
from contextlib import suppress
from time import monotonic

# The Snakefile sends a job's output to its log, and keeps the terminal open under this number.
TERMINAL = 3
_SECONDS_BETWEEN_LINES = 2.0


def tell(message: str) -> None:
    for descriptor in (1, TERMINAL):
        with suppress(OSError):  # the log's disk may be the very problem
            os.write(descriptor, f"{message}\n".encode(errors="replace"))


class Progress:
    def __init__(self, name: str, total: int) -> None:
        self._name, self._total, self._done = name, total, 0
        self._start = self._told = monotonic()

    def advance(self, fits: int) -> None:
        self._done, now = self._done + fits, monotonic()
        # A week-long job should not fill its log.
        pause = max(_SECONDS_BETWEEN_LINES, (now - self._start) / 100)
        if self._done == self._total or now - self._told > pause:
            self._told, share = now, self._done / self._total
            count = f"{self._done:,} of {self._total:,} fits"
            tell(f"{self._name}: {count} ({share:.0%}), {now - self._start:.0f} s")
