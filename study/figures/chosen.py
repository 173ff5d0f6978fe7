"""One of the report's figures, for `Results.plot`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from copulab.errors import InputError
from study.cells import Cell, agrees
from study.figures.axes import axis_name
from study.figures.catalogue import Catalogue
from study.figures.charts import Chart
from study.figures.draw import drawn_scores, figure_of
from study.figures.names import options_of, value_text
from study.figures.scores import Scores
from study.figures.stored_plan import stored_plan

_MOST_LISTED = 12


def plot(folder: Path, manifest: Mapping[str, Any], kind: str, where: dict[str, Any]) -> Figure:
    """The first figure of this kind that shows these settings, even if the report omits it."""
    scores = drawn_scores(stored_plan(folder, manifest))
    charts = Catalogue.of(scores.plan, complete=True).charts
    # The tables of release 1.0 have no widths.
    charts = [chart for chart in charts if chart.kind != "width" or "width" in scores]
    kinds = list(dict.fromkeys(chart.kind for chart in charts))
    meant = kind if kind in kinds else str(kind).strip().lower().replace("p_values", "p-values")
    if meant not in kinds:
        raise InputError(f"this study has no figure of {kind!r}. It has: {', '.join(kinds)}.")
    shown = [(c, each) for c in charts if c.kind == meant for each in _settings(c, scores)]
    keywords = list(dict.fromkeys(key for _, settings in shown for key in settings))
    if unknown := [key for key in where if key not in keywords]:
        raise InputError(
            f"unknown keyword {unknown[0]!r} for a figure of {meant}."
            f" Choose from: {', '.join(keywords)}."
        )
    for count, (key, asked) in enumerate(where.items()):
        if not (kept := [each for each in shown if agrees(each[1].get(key), asked)]):
            wanted = ", ".join(f"{k}={v!r}" for k, v in list(where.items())[: count + 1])
            values = list(dict.fromkeys(value_text(settings.get(key)) for _, settings in shown))
            listed = ", ".join(values[:_MOST_LISTED]) + ", …" * (len(values) > _MOST_LISTED)
            raise InputError(f"no figure of {meant} has {wanted}. For {key} there is: {listed}.")
        shown = kept
    return figure_of(shown[0][0], scores)


def _settings(chart: Chart, scores: Scores) -> Iterator[dict[str, Any]]:
    """For each cell of each panel, what keywords can ask for."""
    for panel in chart.panels:
        own: dict[str, Any] = {"against": axis_name(panel.axis)}
        if rule := panel.rule:
            own = {"estimator": rule.entrant.label, "criterion": rule.statistic.label}
            if rule.level:
                own |= {"test": own.pop("criterion"), "level": rule.level}
        for cell in panel.cells:
            yield options_of(cell) | cell.columns | {"tau": _tau(cell, scores)} | own


def _tau(cell: Cell, scores: Scores) -> float:
    return float(np.fmax.reduce(scores.at("tau", [cell])[0]))
