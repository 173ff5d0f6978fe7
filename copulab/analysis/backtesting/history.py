"""From prices or returns, in any order of dates, to log-returns with the oldest first."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copulab.errors import InputError, notify
from copulab.numerics.arrays import Array

# No asset moves this much on a typical day, so such returns are percentages.
_PERCENT_LIKE = 0.15
# Just short of a three-for-two split.
_SPLIT_LIKE = 0.35


@dataclass(frozen=True, eq=False)
class Quotes:
    """Complete rows of prices or returns. `rows` numbers them as their source does."""

    names: Sequence[str]
    values: Array
    rows: Array
    dates: Array | None
    dropped: int = 0

    @classmethod
    def of(cls, x: Any) -> "Quotes":
        """From an array, or a DataFrame with dates as its index or in a column."""
        import pandas as pd

        try:
            frame = pd.DataFrame(x)
            dated = frame.select_dtypes(["datetime", "datetimetz"]).columns
            frame = frame.set_index(dated[0]) if len(dated) else frame
            values = frame.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"the data must be a table of numbers: {error}") from None
        dates, keep = _dates_in(frame.index), ~np.isnan(values).any(axis=1)
        if dates is not None:
            keep &= ~np.isnat(dates)
            dates = dates[keep]
        if dropped := int((~keep).sum()):
            notify(f"dropped {dropped:,} of {len(keep):,} rows for a missing value.")
        names = [str(name) for name in frame.columns]
        return cls(names, values[keep], np.flatnonzero(keep), dates, dropped)

    def place(self, row: int, column: int) -> str:
        return f"row {self.rows[row]}, column {self.names[column]!r}"


def _dates_in(index: Any) -> Array | None:
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("string", "date", "datetime"):
        try:
            index = pd.to_datetime(index, format="ISO8601")
        except ValueError:
            notify("the index holds no ISO dates, so the rows are taken as oldest first.")
    if not isinstance(index, pd.DatetimeIndex):
        return None
    stamps = index.tz_localize(None).to_numpy()
    days = stamps.astype("datetime64[D]")
    return days if (days == stamps)[~np.isnat(stamps)].all() else stamps


@dataclass(frozen=True, eq=False)
class History:
    """A row of log-returns per day. `days` holds their dates, or else their row numbers."""

    names: Sequence[str]
    returns: Array
    days: Array


def history_of(quotes: Quotes, are_returns: bool, test_days: int) -> History:
    values = quotes.values
    if values.shape[1] < 2:
        raise InputError(f"a backtest needs two or more assets, not {values.shape[1]}")
    _refuse(quotes, np.isinf, "is not finite.")
    if not are_returns:
        cure = "is no price: prices must be positive. If these are returns, say so with --returns."
        _refuse(quotes, lambda prices: prices <= 0, cure)
    elif len(values) and (values > 0).all():
        raise InputError("every value is positive, so these are no returns. Leave out --returns.")
    order = np.arange(len(values)) if quotes.dates is None else _by_date(quotes, quotes.dates)
    days = (quotes.rows if quotes.dates is None else quotes.dates)[order]
    if quotes.dropped:
        spans = "each return after such a day runs from the last complete day"
        notify(
            "days with a missing value are left out for every asset, and nothing is filled in;"
            f" {'their returns are lost' if are_returns else spans}."
        )
    if quotes.dates is not None and len(days) > 1:
        _describe_gaps(days)
    if not are_returns:
        history = History(quotes.names, np.diff(np.log(values[order]), axis=0), days[1:])
        _describe_jumps(history)
        return history
    returns = values[order]
    # Judged before the test days, on which no forecast may depend.
    before = np.abs(returns[:-test_days])
    if len(before) and (typical := np.median(before, axis=0).max()) > _PERCENT_LIKE:
        notify(f"read the returns as percentages, because a typical one is {typical:.2g}.")
        returns = returns / 100
    return History(quotes.names, returns, days)


def _refuse(quotes: Quotes, wrong: Callable[[Array], Array], why: str) -> None:
    for row, column in np.argwhere(wrong(quotes.values))[:1]:
        raise InputError(f"{quotes.place(row, column)}: {quotes.values[row, column]:g} {why}")


def _by_date(quotes: Quotes, dates: Array) -> Array:
    order = np.argsort(dates, kind="stable")
    if (dates[1:] < dates[:-1]).any():
        was = "newest first" if (dates[1:] <= dates[:-1]).all() else "out of order"
        notify(f"sorted the rows by date; they were {was}.")
    repeats = np.flatnonzero(dates[order[1:]] == dates[order[:-1]]) + 1
    for first, second in zip(order[repeats - 1], order[repeats], strict=True):
        if (quotes.values[first] != quotes.values[second]).any():
            raise InputError(
                f"rows {quotes.rows[first]} and {quotes.rows[second]} both have the date"
                f" {dates[first]}, with different values. Keep one row a day."
            )
    if len(repeats):
        first_date = dates[order[repeats[0]]]
        notify(f"dropped exact repeats of a day's row: {len(repeats):,}, first on {first_date}.")
    return np.delete(order, repeats)


def _describe_gaps(dates: Array) -> None:
    steps = np.diff(dates) / np.timedelta64(1, "D")
    if not 0.5 < (usual := np.median(steps)) < 2.5:
        notify(f"the rows are about {usual:.2g} days apart, so a day here means one row.")
        return
    days = np.unique(dates.astype("datetime64[D]"))
    # A market that is open on Saturdays and Sundays never closes.
    always = (~np.is_busday(days)).mean() > 0.2
    missing = np.busday_count(days[:-1] + 1, days[1:], "1111111" if always else "1111100")
    if missing.any():
        k = missing.argmax()
        notify(
            f"{'days' if always else 'weekdays'} without a complete row (holidays, perhaps):"
            f" {missing.sum():,}. The longest gap is from {days[k]} to {days[k + 1]}."
            " Each step from a row to the next counts as one day."
        )


def _describe_jumps(history: History) -> None:
    for name, returns in zip(history.names, history.returns.T, strict=True):
        if np.abs(returns).max(initial=0) > _SPLIT_LIKE:
            day = np.abs(returns).argmax()
            notify(
                f"{name!r} moves by {np.expm1(returns[day]):+.0%} in one day ({history.days[day]})."
                " If that is a split or a slip, it spoils the model: use adjusted prices."
            )
