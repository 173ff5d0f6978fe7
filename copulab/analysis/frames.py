"""A model that knows its variables' names finds them in a frame, whatever their order."""

from collections.abc import Sequence
from typing import Any

from copulab.errors import notify


def names_in(x: Any) -> tuple[str, ...]:
    """The labels of a frame's columns or of a row's entries. An array has none."""
    labels = getattr(x, "columns", None)
    if labels is None and hasattr(x, "iloc"):
        labels = x.index
    return () if labels is None else tuple(map(str, labels))


def column_order(names: Sequence[str], columns: Sequence[str]) -> list[int]:
    """Columns go by name where they have the model's names, and otherwise by position."""
    if len(set(names)) == len(names) == len(columns) > 0 and set(names) == set(columns):
        return [columns.index(name) for name in names]
    pairs = zip(names, columns, strict=False)
    if len(names) == len(columns) and any(name != each in names for name, each in pairs):
        notify(f"took the columns {', '.join(columns)} for {', '.join(names)}, by position.")
    return list(range(len(names)))
