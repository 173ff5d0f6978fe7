"""The colour, marker and line of each estimator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from copulab.estimation.plugins.catalogue import BUILT_IN
from copulab.io.reporting.style import MARKERS, PALETTE
from study.planning.entrants import Entrant

_GUEST_LINES = ("--", ":", "-.")


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    line: str = "-"

    @property
    def style(self) -> dict[str, Any]:
        """For `Axes.plot`."""
        return {
            **{"color": self.colour, "marker": self.marker, "linestyle": self.line},
            "markerfacecolor": self.colour if self.line == "-" else "white",
            **{"markeredgecolor": self.colour, "markeredgewidth": 0.7},
            **{"markersize": 3.5, "linewidth": 1.0},
        }


def looks(entrants: Sequence[Entrant]) -> list[Look]:
    """A built-in estimator looks the same in every study.

    Plugins, and further entries of a built-in one, take the colours that the study leaves free.
    Their lines are broken and their markers hollow, so that none passes for a built-in one.
    """
    owners: dict[str, str] = {}
    for entrant in sorted(entrants, key=lambda e: (e.label != e.name, len(e.options))):
        if entrant.name in BUILT_IN:
            owners.setdefault(entrant.name, entrant.label)
    slots = {label: BUILT_IN.index(name) for name, label in owners.items()}
    free = sorted(range(len(PALETTE)), key=lambda slot: (slot in slots.values(), -slot))
    found, guests = [], 0
    for entrant in entrants:
        if entrant.label in slots:
            found.append(Look(PALETTE[slots[entrant.label]], MARKERS[slots[entrant.label]]))
        else:
            lap, turn = divmod(guests, len(free))
            marker = MARKERS[(guests + lap) % len(MARKERS)]
            found.append(Look(PALETTE[free[turn]], marker, _GUEST_LINES[lap % len(_GUEST_LINES)]))
            guests += 1
    return found
