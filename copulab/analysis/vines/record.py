"""What a vine remembers of its fit."""

from collections.abc import Mapping
from dataclasses import dataclass

from copulab.analysis.vines.structure import Pair


@dataclass(frozen=True)
class Record:
    n: int
    margins: str
    method: str
    joint: bool
    # Held parameters do not count.
    parameter_count: int
    statuses: Mapping[Pair, str]
    logliks: Mapping[Pair, float]
    ties: str = "average"
