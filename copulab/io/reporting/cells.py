"""How a value is shown in a table, the same on the terminal and in reports."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

MISSING = "-"


def format_cell(value: object) -> str:
    """Six significant digits for a float, a dash for None and NaN, and text as it is."""
    if isinstance(value, bool) or getattr(value, "dtype", None) == "bool":
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if math.isnan(number):
            return MISSING
        return f"{number:.0f}" if 999_999 <= abs(number) < 1e15 else f"{number:.6g}"
    return MISSING if value is None else str(value)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (int(count) != 1)}"


def format_rows(rows: Sequence[Sequence[object]], width: int) -> tuple[list[list[str]], list[bool]]:
    """The rows as text, and for each of `width` columns whether it holds only numbers."""
    texts = [[format_cell(value) for value in row] for row in rows]
    return texts, [all(_is_number(row[j]) for row in texts) for j in range(width)]


def _is_number(text: str) -> bool:
    try:
        float(text.strip("<>%").replace(",", ""))
    except ValueError:
        return text in (MISSING, "")
    return True
