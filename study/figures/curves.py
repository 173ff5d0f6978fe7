"""A line per estimator: of the MSE or the bias with its Monte Carlo band, or of the p-value."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from copulab.numerics.arrays import Array
from study.figures.charts import Chart, Panel
from study.figures.looks import Look, looks
from study.figures.scores import Scores, on_scale
from study.figures.sheet import sheet
from study.figures.ticks import estimate_symbol, number, say_empty, set_horizontal, set_vertical

_MOST_MARKERS = 20
_P_TICKS = (1, 0.05, 1e-3, 1e-10, 1e-30, 1e-100, 1e-300)


def mse_band(mse: Array, mcse: Array) -> tuple[Array, Array]:
    """The 95% interval of log(MSE), by the delta method, so that it never reaches below zero."""
    factor = np.exp(1.96 * mcse / np.where(mse > 0, mse, np.nan))
    return mse / factor, mse * factor


def mse_figure(chart: Chart, scores: Scores) -> Figure:
    column = on_scale("mse", chart.scale)
    labels = [f"MSE of {estimate_symbol(panel, chart.scale)}" for panel in chart.panels]
    figure, panels = sheet(chart, legend_entries(chart, scores), 2, labels)
    every = scores.at(column, chart.cells)
    every = every[np.isfinite(every)]
    log = bool(len(every)) and 0 < 5 * every.min() < every.max()
    for axes, panel in zip(panels, chart.panels, strict=True):
        mse = scores.at(column, panel.cells)
        low, high = mse_band(mse, scores.at(f"{column}_mcse", panel.cells))
        set_vertical(axes, np.stack([low, mse, high]), log)
        _plot_bands(axes, _plot_lines(axes, panel, mse, looks(scores.plan.entrants)), low, high)
    return figure


def bias_figure(chart: Chart, scores: Scores) -> Figure:
    column = on_scale("bias", chart.scale)
    labels = [f"Bias of {estimate_symbol(panel, chart.scale)}" for panel in chart.panels]
    figure, panels = sheet(chart, legend_entries(chart, scores), 2, labels)
    for axes, panel in zip(panels, chart.panels, strict=True):
        bias = scores.at(column, panel.cells)
        reach = 1.96 * scores.at(f"{column}_mcse", panel.cells)
        low, high = bias - reach, bias + reach
        set_vertical(axes, np.stack([low, bias, high, 0 * bias]))
        _plot_bands(axes, _plot_lines(axes, panel, bias, looks(scores.plan.entrants)), low, high)
        if np.isfinite(bias).any():
            axes.axhline(0, color="0.25", linestyle="--", linewidth=0.8, zorder=1.8)
    return figure


def _plot_bands(axes: Axes, lines: list[tuple[Array, int, Look]], low: Array, high: Array) -> None:
    alpha = min(0.16, 1 / max(len(lines), 1))  # many bands must not hide their lines
    for x, place, look in lines:
        if np.isfinite(low[:, place]).sum() > 1:
            axes.fill_between(
                x, low[:, place], high[:, place], color=look.colour, alpha=alpha, lw=0
            )
        else:
            axes.vlines(x, low[:, place], high[:, place], color=look.colour, linewidth=1)


def p_value_height(p: Array) -> Array:
    """Between 1 and 0.05 there is room to see, and 1e-300 is still on the page."""
    return -np.log10(1 - np.log10(np.maximum(p, _P_TICKS[-1])))


def p_value_figure(chart: Chart, scores: Scores) -> Figure:
    column = on_scale("p_value", chart.scale)
    labels = [f"$p$-value for the mean of {estimate_symbol(p, chart.scale)}" for p in chart.panels]
    figure, panels = sheet(chart, legend_entries(chart, scores), 2, labels)
    ticks = p_value_height(np.array(_P_TICKS))
    lowest = np.nanmin(p_value_height(scores.at(column, chart.cells)), initial=ticks[2])
    shown = int((ticks >= lowest).sum())
    for axes, panel in zip(panels, chart.panels, strict=True):
        heights = p_value_height(scores.at(column, panel.cells))
        _plot_lines(axes, panel, heights, looks(scores.plan.entrants))
        if np.isnan(heights).all():
            say_empty(axes)
            continue
        axes.set_yticks(ticks[:shown], map(number, _P_TICKS[:shown]))
        axes.set_ylim(1.05 * lowest, -0.04 * lowest)
        axes.axhline(ticks[1], color="0.25", linestyle="--", linewidth=0.9, zorder=1.8)
    return figure


def legend_entries(chart: Chart, scores: Scores) -> list[tuple[str, Look]]:
    """Those that ran in any of its cells. One without a single estimate says so."""
    entrants = scores.plan.entrants
    ran = np.isfinite(scores.at("failed", chart.cells)).sum(axis=0)
    usable = np.isfinite(scores.at("tau_mse", chart.cells)).sum(axis=0)
    return [
        (entrant.title + ("" if usable[place] else " (all failed)"), look)
        for place, (entrant, look) in enumerate(zip(entrants, looks(entrants), strict=True))
        if ran[place]
    ]


def _plot_lines(
    axes: Axes, panel: Panel, values: Array, styles: Sequence[Look]
) -> list[tuple[Array, int, Look]]:
    """Returns what it drew. In a panel of one cell, the estimators stand side by side."""
    places, drawn = set_horizontal(axes, panel), []
    present = np.flatnonzero(np.isfinite(values).any(axis=0)).tolist()
    for turn, place in enumerate(present):
        x = places + (0.9 * ((turn + 0.5) / len(present) - 0.5) if len(places) == 1 else 0)
        look, every = styles[place], -(-len(places) // _MOST_MARKERS)
        axes.plot(x, values[:, place], markevery=every, **look.style)
        drawn.append((x, place, look))
    return drawn
