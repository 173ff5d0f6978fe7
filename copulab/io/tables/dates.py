"""Dates as people write them, with the order of day and month settled from a whole column."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copulab.io.tables.cells import Column, matches
from copulab.numerics.arrays import Array

ORDERS = ("dmy", "mdy", "ymd")

# How the months begin in English, German, French and Spanish.
_MONTHS = (
    *("jan|jän|ene", "feb|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai", "jun|juin", "jul|juil"),
    *("aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic"),
)
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-zé]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
_CALENDAR = "|".join(
    (
        *(rf"(?:\d{{4}}{s}\d\d?{s}\d\d?|\d\d?{s}\d\d?{s}{_YEAR})" for s in ("-", "/", r"\. ?")),
        rf"{_DAY}[-/ ]?{_NAME}[-/, ]*{_YEAR}|{_NAME}[-/ ]{_DAY}[-/, ]+{_YEAR}",
        rf"\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?|\d{{4}}年\d\d?月\d\d?日",
        rf"\d{{4}}[-/m]\d\d?|\d\d?/\d{{4}}|{_NAME}[-/ ]{_YEAR}",
        r"\d{4}[- ]?q[1-4]|q[1-4][- ]\d{4}",
    )
)
_TIME = (
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.\d+)?)?"
    r" ?(?P<half>[ap]m)? ?(?:[+-]\d\d(?::?\d\d)?|z|[a-z]{3,4})?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATE = rf"{_WEEKDAY}(?P<calendar>{_CALENDAR})(?:(?:t|,? +){_TIME})?"
_DATE_NAME = re.compile(
    r"Date|(?i:(?<![a-z])date|datum|fecha|timestamp|^(day|time|month|period|data|tag)$)"
)
_NAT = np.datetime64("NaT", "s")


def is_date(texts: pa.Array) -> Array:
    """Which texts have the shape of a date."""
    return matches(texts, f"(?i:{_DATE})")


def parse_dates(column: Column, order: str | None) -> Array:
    """A column of written dates as datetime64[s], NaT where missing. Time zones are ignored."""
    texts = pc.if_else(column.missing, None, column.texts)
    with suppress(pa.ArrowInvalid):  # unless all are ISO 8601
        return pc.cast(texts, pa.timestamp("s")).to_numpy(zero_copy_only=False)
    if (stray := ~(is_date(column.texts) | column.missing)).any():
        raise column.fault(stray, "is not a date. Write dates as 2024-01-31.")
    parts = pc.extract_regex(pc.utf8_lower(texts), f"^{_DATE}$")
    calendar, *clock = (part.fill_null("") for part in parts.flatten())
    distinct = pc.dictionary_encode(calendar)
    spelled, where = distinct.dictionary.to_pylist(), distinct.indices.to_numpy()
    readings = {
        each: np.array([_day(text, each) for text in spelled], "datetime64[s]")[where]
        for each in ([order] if order else ORDERS)
    }
    return _settle(readings, column) + _seconds(*clock)


def dates_from_numbers(values: Array, name: str) -> Array | None:
    """The datetime64[s] that a column of numbers stands for, or None if it holds no dates.

    20240131 is a date in any column. Other numbers must be named as dates: 202401, a year, a
    spreadsheet's serial number, and Unix time in seconds or milliseconds.
    """
    present = ~np.isnan(values)
    known = values[present]
    if not len(known):
        return None
    low, high, whole = known.min(), known.max(), bool((known == np.rint(known)).all())
    named = bool(_DATE_NAME.search(name))
    if whole and low >= 1800_01_01 and high <= 2200_12_31:
        found = _from_digits(known)
    elif whole and named and low >= 1800_01 and high <= 2200_12:
        found = _from_digits(known * 100 + 1)
    elif whole and (named or name.lower() in ("year", "jahr")) and low >= 1800 and high <= 2200:
        found = _from_digits(known * 10_000 + 101)
    elif named and low >= 10_000 and high <= 80_000 and (whole or name.lower() != "time"):
        found = np.datetime64("1899-12-30", "s") + np.round(known * 86_400).astype(np.int64)
    elif named and whole and low >= 1e8 and high < 5e12:
        found = (known // (1000 if high > 5e9 else 1)).astype(np.int64).astype("datetime64[s]")
    else:
        return None
    if np.isnat(found).any():
        return None
    dates = np.full(len(values), _NAT)
    dates[present] = found
    return dates


def _from_digits(numbers: Array) -> Array:
    distinct, where = np.unique(numbers.astype(np.int64), return_inverse=True)
    days = [_valid(n // 10_000, n // 100 % 100, n % 100) for n in distinct.tolist()]
    return np.array(days, "datetime64[s]")[where]


def _settle(readings: dict[str, Array], column: Column) -> Array:
    """The one reading under which every cell is a date."""
    invalid = {order: np.isnat(days) & ~column.missing for order, days in readings.items()}
    valid = {order: days for order, days in readings.items() if not invalid[order].any()}
    if not valid:
        best = min(invalid, key=lambda order: invalid[order].sum())
        raise column.fault(invalid[best], f"is not a valid date in the column's order, {best}.")
    # 31/01/24 could always be in 2031 too. Rule out whichever side leaves the rows in disorder.
    in_order = {order for order, days in valid.items() if _is_sorted(days[~column.missing])}
    if "ymd" in valid and in_order == {"ymd"}:
        return valid["ymd"]
    if in_order and "ymd" not in in_order:
        valid.pop("ymd", None)
    first, *others = valid.values()
    for other in others:
        if (differs := (other != first) & ~column.missing).any():
            i = differs.argmax()
            one, another = np.datetime_as_string([first[i], other[i]], "D")
            cure = " or ".join(f"--date-order {order}" for order in valid)
            raise column.fault(differs, f"is ambiguous: {one} or {another}. Pass {cure}.")
    return first


def _is_sorted(days: Array) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())


def _day(text: str, order: str) -> date | None:
    """One date in lower case. `order` matters only where the text itself leaves it open."""
    numbers = re.findall(r"\d+", text)
    if not numbers:
        return None
    month = next((i for i, names in enumerate(_MONTHS, 1) if re.search(names, text)), None)
    if len(numbers) + bool(month) == 2:  # a month or a quarter: its first day
        *rest, year = sorted(numbers, key=len)
        month = month or (3 * int(rest[0]) - 2 if "q" in text else int(rest[0]))
        return _valid(_year(year), month, 1)
    if month:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _valid(_year(year), month, int(day))
    if len(numbers[0]) == 4:
        order = "ymd"
    elif len(numbers[order.index("y")]) < max(2, len(numbers[2])):
        return None
    fields = dict(zip(order, numbers, strict=True))
    return _valid(_year(fields["y"]), int(fields["m"]), int(fields["d"]))


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) == 4 else year + (1900 if year >= 69 else 2000)  # as POSIX does


def _valid(year: int, month: int, day: int) -> date | None:
    with suppress(ValueError):
        return date(year, month, day)
    return None


def _seconds(hour: pa.Array, minute: pa.Array, second: pa.Array, half: pa.Array) -> Array:
    h, m, s = (
        pc.cast(pc.utf8_lpad(part, 1, "0"), pa.int64()).to_numpy()
        for part in (hour, minute, second)
    )
    h = np.where(matches(half, ""), h, h % 12 + 12 * matches(half, "pm"))
    return 3600 * h + 60 * m + s
