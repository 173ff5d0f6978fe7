"""A figure's title, panels and legend, placed by arithmetic.

Matplotlib's layout engines measure every tick label several times, which costs as much as drawing.
"""

import re
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from copulab.io.reporting.style import DPI, WIDTH, plain
from study.figures.charts import Chart
from study.figures.looks import Look

# In inches.
_LEFT, _RIGHT, _BETWEEN, _BELOW, _LINE, _PAD = 0.72, 0.12, 0.56, 0.46, 0.165, 0.08
_LETTERS_PER_INCH = 15
_SYMBOLS = {"theta": r"\theta", "rho": r"\rho", "delta": r"\delta", "df": r"\nu", "n": "n"}


def sheet(
    chart: Chart, legend: Sequence[tuple[str, Look]], columns: int, labels: Sequence[str]
) -> tuple[Figure, list[Axes]]:
    """Empty axes for each panel. `labels` name their vertical axes."""
    figure = Figure(figsize=(WIDTH, WIDTH), dpi=DPI)
    FigureCanvasAgg(figure)
    columns = min(columns, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    # Panels of different families need a label each, and so more room between them.
    between = _BETWEEN if len(set(labels)) == 1 else _LEFT
    width = (WIDTH - _LEFT - _RIGHT - (columns - 1) * between) / columns
    height = {1: 2.7, 2: 2.15, 3: 1.75}.get(rows, 1.0)
    heading = _typeset(chart.title, WIDTH - 0.8)
    titles = [_typeset(title, width) for title in chart.panel_titles]
    above = _PAD + _LINE * max(title.count("\n") + bool(title) for title in titles)
    base = _legend(figure, legend).get_window_extent().height / DPI + _PAD if legend else 0
    pitch = above + height + _BELOW
    total = base + rows * pitch + (heading.count("\n") + 1) * (_LINE + 0.02) + 1.5 * _PAD
    figure.set_size_inches(WIDTH, total)
    figure.text(0.5, 1 - _PAD / total, heading, ha="center", va="top", size=11)
    panels = []
    for index, (title, label) in enumerate(zip(titles, labels, strict=True)):
        row, column = divmod(index, columns)
        left, bottom = _LEFT + column * (width + between), base + (rows - 1 - row) * pitch + _BELOW
        axes = figure.add_axes((left / WIDTH, bottom / total, width / WIDTH, height / total))
        axes.set_title(title, y=1, pad=5)
        if column == 0 or between == _LEFT:
            axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.52 / width, 0.5)
        axes.xaxis.set_label_coords(0.5, -0.25 / height)
        axes.tick_params(length=3, pad=2)
        panels.append(axes)
    return figure, panels


def _typeset(text: str, inches: float) -> str:
    """Wrapped between its terms, with parameters as their symbols."""
    unbroken = plain(text).replace(" = ", "\0=\0")
    lines = textwrap.fill(unbroken, int(inches * _LETTERS_PER_INCH), max_lines=3, placeholder=" …")
    pattern = rf"\b({'|'.join(_SYMBOLS)})\0=\0"
    lines = re.sub(pattern, lambda found: f"${_SYMBOLS[found[1]]}$ = ", lines)
    return lines.replace("\0", " ").replace("= -", "= \N{MINUS SIGN}")


def _legend(figure: Figure, entries: Sequence[tuple[str, Look]]) -> Legend:
    """In as many columns as fit."""
    handles = [Line2D([], [], **look.style) for _, look in entries]
    texts = ["\n".join(map(plain, textwrap.wrap(title, 45))) for title, _ in entries]
    columns = min(4, len(entries))
    while True:
        legend = figure.legend(
            handles, texts, loc="lower center", ncols=columns, columnspacing=1.6, handlelength=2.4
        )
        if columns == 1 or legend.get_window_extent().width < (WIDTH - 2 * _PAD) * DPI:
            return legend
        legend.remove()
        columns -= 1
