"""Boxplots of the estimates, from quantiles. Collections spare hundreds of artists."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from copulab.numerics.arrays import Array
from study.figures.charts import Chart
from study.figures.curves import legend_entries
from study.figures.looks import Look, looks
from study.figures.scores import Scores
from study.figures.sheet import sheet
from study.figures.ticks import estimate_symbol, set_categories, set_vertical

_MOST_BOXES_IN_HALF_WIDTH = 32


def box_figure(chart: Chart, scores: Scores, boxes: Mapping[tuple[str, str], Array]) -> Figure:
    plan, scale, legend = scores.plan, chart.scale, legend_entries(chart, scores)
    widest = len(legend) * max(len(panel.cells) for panel in chart.panels)
    labels = [f"Estimate {estimate_symbol(panel, scale)}" for panel in chart.panels]
    figure, panels = sheet(chart, legend, 1 + (widest <= _MOST_BOXES_IN_HALF_WIDTH), labels)
    nothing = np.full((len(plan.entrants), 6), np.nan)
    for axes, panel in zip(panels, chart.panels, strict=True):
        values = np.array([boxes.get((cell.id, scale), nothing) for cell in panel.cells])
        places = set_categories(axes, panel)
        if np.isnan(values).all():
            set_vertical(axes, values)
            continue
        truth = np.nanmax(scores.at("target" if scale == "theta" else "tau", panel.cells))
        set_vertical(axes, np.append(values, truth))
        axes.axhline(truth, color="0.25", linestyle="--", linewidth=0.8, zorder=1.8)
        _plot_boxes(axes, places, values, looks(plan.entrants))
    return figure


def _plot_boxes(axes: Axes, places: Array, values: Array, styles: Sequence[Look]) -> None:
    present = np.flatnonzero(np.isfinite(values).any(axis=(0, 2))).tolist()
    step = min(0.86 / len(present), 0.12 * len(places))
    corners, lines, colours = [], [], []
    for turn, place in enumerate(present):
        look, centres = styles[place], places + (turn - (len(present) - 1) / 2) * step
        for x, (low, first, median, third, high, _) in zip(centres, values[:, place], strict=True):
            if np.isfinite(median):
                left, right = x - 0.38 * step, x + 0.38 * step
                corners.append([(left, first), (right, first), (right, third), (left, third)])
                lines += [[(x, low), (x, first)], [(x, third), (x, high)]]
                lines.append([(left, median), (right, median)])
                colours.append(to_rgb(look.colour))
        style: dict[str, Any] = look.style | {"linestyle": "none", "markersize": 2.4, "zorder": 4}
        axes.plot(centres, values[:, place, -1], **style)
    edges = np.array(colours)
    faces = 0.7 + 0.3 * edges
    axes.add_collection(PolyCollection(corners, fc=faces, ec=edges, linewidths=0.7, zorder=2))
    axes.add_collection(LineCollection(lines, colors=edges.repeat(3, 0), linewidths=0.8, zorder=3))
