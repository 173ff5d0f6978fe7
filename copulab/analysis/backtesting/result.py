"""What `copulab.backtest` returns."""

from dataclasses import dataclass

from copulab.analysis.backtesting.coverage import Level
from copulab.analysis.backtesting.garch import Garch
from copulab.analysis.vines.vine import Vine
from copulab.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Model:
    """What was fitted before the test day numbered `start`, from 0. Independence has no vine."""

    start: int
    margins: tuple[Garch, ...]
    vine: Vine | None


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts, and how they fared.

    `days` holds the test days' dates, or else their row numbers, and `returns` the portfolio's
    simple returns. `value_at_risk` and `expected_shortfall` are losses as shares of the portfolio's
    value, with a row per day and a column per level; the `next_` ones are for the day after the
    data end. `independence` is the same backtest with independent assets, if this one has a vine.
    """

    copula: str
    names: tuple[str, ...]
    weights: Array
    days: Array
    returns: Array
    value_at_risk: Array
    expected_shortfall: Array
    next_value_at_risk: Array
    next_expected_shortfall: Array
    levels: tuple[Level, ...]
    models: tuple[Model, ...]
    independence: "Backtest | None" = None

    def __repr__(self) -> str:
        counts = "; ".join(
            f"{level.violations} at {100 * level.alpha:g}%, p = {level.kupiec_p:.2g}"
            for level in self.levels
        )
        return f"Backtest({self.copula}, violations in {len(self.days)} days: {counts})"


def runs_of(result: Backtest) -> list[Backtest]:
    return [result, result.independence] if result.independence else [result]
