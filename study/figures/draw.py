"""The step that draws every figure of a study, as PNG and PDF."""

from pathlib import Path

from matplotlib.figure import Figure

from copulab.io.reporting.style import save_figure, theme
from study.figures.boxplots import box_figure
from study.figures.catalogue import Catalogue
from study.figures.charts import Chart
from study.figures.curves import bias_figure, mse_figure, p_value_figure
from study.figures.quantiles import read_boxes
from study.figures.scores import Scores, on_scale
from study.planning.plan import Plan

_CURVES = {"mse": mse_figure, "bias": bias_figure, "p-values": p_value_figure}
_MEASURES = ("mse", "mse_mcse", "bias", "bias_mcse", "p_value")
COLUMNS = [
    *["failed", "target", "tau"],
    *[on_scale(name, scale) for scale in ("theta", "tau") for name in _MEASURES],
]


def draw(plan: Plan, share: slice = slice(None)) -> list[Path]:
    """One worker's share of the figures."""
    charts, scores = Catalogue.of(plan).charts[share], Scores.read(plan, COLUMNS)
    for chart in charts:
        with theme():
            save_figure(figure_of(chart, scores), chart.file(plan.reports, "pdf").with_suffix(""))
    return [chart.file(plan.reports, suffix) for chart in charts for suffix in ("pdf", "png")]


def figure_of(chart: Chart, scores: Scores) -> Figure:
    with theme():
        if chart.kind == "boxplots":
            return box_figure(chart, scores, read_boxes(scores.plan, chart.cells))
        return _CURVES[chart.kind](chart, scores)
