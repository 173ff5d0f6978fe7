"""Numbers and lists as the report writes them."""

import math
from collections.abc import Callable, Iterable, Sequence

from copulab.io.reporting.cells import MISSING


def digits(value: float, count: int = 3) -> str:
    """Significant digits, with trailing zeros kept and no exponent on everyday sizes."""
    if math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if 10**count - 0.5 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{count}g}".replace(".e", "e").removesuffix(".")


def with_error(value: float, error: float) -> str:
    return digits(value) if math.isnan(error) else f"{digits(value)} ({digits(error, 2)})"


def percent(share: float) -> str:
    """A share that is neither none nor all never reads as either."""
    if math.isnan(share):
        return MISSING
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def span(values: Iterable[float], text: Callable[[float], str] = digits) -> str:
    """Such as `4.1% to 5.6%`, or one value where all read alike."""
    in_order = sorted(values) or [math.nan]
    return " to ".join(dict.fromkeys([text(in_order[0]), text(in_order[-1])]))


def listed(names: Sequence[str], most: int = 4) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
