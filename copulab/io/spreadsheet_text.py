"""Keeping text in a CSV file from being run as a spreadsheet's formula."""

# The apostrophe is here so that the escape can be undone.
_RISKY = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(value: str) -> str:
    return f"'{value}" if value.startswith(_RISKY) else value


def csv_entry(value: object) -> object:
    """Text made safe, and NaN as an empty entry."""
    if isinstance(value, str):
        return as_text(value)
    return None if value != value else value


def from_text(value: str) -> str:
    return value.removeprefix("'")
