"""Ticks and axis labels. They are fixed here, as matplotlib would work them out at every draw."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from copulab.numerics.arrays import Array
from study.figures.charts import Panel, position
from study.figures.names import parameter_name

_LABELS = {"n": "Sample size $n$", "share": "Outliers (%)", "rounding": "Decimals kept"}


def estimate_symbol(panel: Panel, scale: str) -> str:
    return rf"$\hat{{\{parameter_name(panel.cells[0].fit) if scale == 'theta' else 'tau'}}}$"


def number(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:.6g}".replace("-", "\N{MINUS SIGN}")
    digits, power = f"{value:.2e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$"


def _round_ticks(low: float, high: float, count: int) -> list[float]:
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if low <= tick <= high]


def _log_ticks(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1,), (1, 3), (1, 2, 5)):
        ticks = [t for p in powers for f in factors if low <= (t := f * 10.0**p) <= high]
        if len(ticks) >= 3:
            return ticks[:: -(-len(ticks) // 7)]
    return _round_ticks(low, high, 4)


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = 0.05 * (high - low if high - low > 1e-4 * abs(high) else abs(high) or 1)
    return low - margin, high + margin


def set_vertical(axes: Axes, values: Array, log: bool = False) -> None:
    """To hold all of `values`, with a margin."""
    values = values[np.isfinite(values)]
    if not len(values):
        return say_empty(axes)
    if log:
        low, high = np.exp(_padded(np.log(values.min()), np.log(values.max())))
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        low, high = _padded(values.min(), values.max())
    ticks = _log_ticks(low, high) if log else _round_ticks(low, high, 6)
    axes.set_yticks(ticks, map(number, ticks))
    axes.set_ylim(low, high)
    return None


def say_empty(axes: Axes) -> None:
    axes.set_yticks([])
    axes.text(0.5, 0.5, "too few usable fits", ha="center", va="center", transform=axes.transAxes)


def set_categories(axes: Axes, panel: Panel) -> Array:
    """A place for each cell, one unit apart."""
    values = [position(cell, panel.axis) for cell in panel.cells]
    places = np.arange(len(values), dtype=float)
    texts = ["all" if math.isinf(v) else f"{v:.7g}".replace("-", "\N{MINUS SIGN}") for v in values]
    axes.set_xticks(places, texts)
    axes.set_xlim(-0.5, len(values) - 0.5)
    axes.grid(False, axis="x")
    _name_horizontal(axes, panel)
    return places


def set_horizontal(axes: Axes, panel: Panel) -> Array:
    """The place of each cell, on a numeric axis where that makes sense."""
    if panel.axis == "rounding" or len(panel.cells) == 1:
        return set_categories(axes, panel)
    places = np.array([position(cell, panel.axis) for cell in panel.cells], dtype=float)
    log = panel.axis == "n" or 0 < 50 * places[0] < places[-1]
    drawn = np.log(places) if log else places
    low, high = _padded(drawn[0], drawn[-1])
    if log:
        low, high = math.exp(low), math.exp(high)
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    ticks = _log_ticks(low, high) if log else _round_ticks(low, high, 6)
    if panel.axis == "n" and np.diff(drawn).min() > 0.15 * np.ptp(drawn):
        ticks = list(places)
    axes.set_xticks(ticks, map(number, ticks))
    axes.set_xlim(low, high)
    _name_horizontal(axes, panel)
    return places


def _name_horizontal(axes: Axes, panel: Panel) -> None:
    axes.set_xlabel(_LABELS.get(panel.axis) or rf"True $\{parameter_name(panel.cells[0].truth)}$")
