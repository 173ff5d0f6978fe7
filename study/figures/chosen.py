"""One of the report's figures, for `Results.plot`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from copulab.errors import InputError, one_of
from study.figures.catalogue import Catalogue
from study.figures.charts import KINDS
from study.figures.draw import COLUMNS, figure_of
from study.figures.scores import Scores
from study.planning.plan import STORED_PLAN, Plan


def plot(folder: Path, manifest: Mapping[str, Any], kind: str, where: dict[str, Any]) -> Figure:
    """The first figure of this kind that shows a cell with these settings."""
    plan, kind = _plan(folder, manifest), one_of(KINDS, kind, "kind of figure")
    for chart in Catalogue.of(plan).charts:
        if chart.kind == kind and any(cell.matches(where) for cell in chart.cells):
            return figure_of(chart, Scores.read(plan, COLUMNS))
    raise InputError(f"the report has no figure of {kind} with {where}")


def _plan(folder: Path, manifest: Mapping[str, Any]) -> Plan:
    """Results that come without their plan are planned again."""
    if (folder / STORED_PLAN).is_file():
        plan = Plan.read(folder / STORED_PLAN)
    else:
        from study.planning.planner import plan_mapping

        plan = plan_mapping(manifest["configuration"])
    return replace(plan, folders=[str(folder), ""])
