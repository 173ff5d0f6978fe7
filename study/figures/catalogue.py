"""Which figures a study gets. The Snakefile asks, so nothing here may be slow to import."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from study.cells import Cell
from study.figures.charts import (
    KINDS,
    MOST_PANELS,
    Chart,
    Panel,
    blocks,
    box_panels,
    curve_pages,
    grouped,
    pages,
    plain_name,
)
from study.figures.thesis import thesis_charts
from study.planning.plan import Plan

MOST_OF_A_KIND = 10


@dataclass(frozen=True)
class Catalogue:
    charts: list[Chart]
    # How many more there would be without the cap.
    left_out: int

    @classmethod
    def of(cls, plan: Plan) -> "Catalogue":
        charts: list[Chart] = []
        cells, left_out = dict.fromkeys(KINDS, plan.cells), 0
        if plan.name == "thesis":
            charts, cells = thesis_charts(plan.cells)
        for kind in KINDS:
            wanted = _box_pages(cells[kind]) if kind == "boxplots" else curve_pages(cells[kind])
            charts += _named(kind, _capped(wanted))
            left_out += max(len(wanted) - MOST_OF_A_KIND, 0)
        return cls(charts, left_out)


def _box_pages(cells: Sequence[Cell]) -> list[tuple[Panel, ...]]:
    panels = [panel for block in blocks(cells) for panel in box_panels(block)]
    alike = grouped(panels, lambda panel: all(cell.is_correct for cell in panel.cells))
    return [page for group in alike for page in pages(group, MOST_PANELS)]


def _capped(wanted: list[tuple[Panel, ...]]) -> list[tuple[Panel, ...]]:
    """Every family gets a first figure before any gets a second."""
    families = grouped(range(len(wanted)), lambda i: wanted[i][0].cells[0].truth["family"])
    turns = sorted((turn, index) for family in families for turn, index in enumerate(family))
    return [wanted[index] for index in sorted(index for _, index in turns[:MOST_OF_A_KIND])]


def _named(kind: str, wanted: list[tuple[Panel, ...]]) -> list[Chart]:
    charts, seen = [], Counter[str]()
    for panels in wanted:
        name = plain_name(kind, panels)
        seen[name] += 1
        # No plain name holds an underscore, so this cannot be another figure's name.
        charts.append(Chart(kind, f"{name}_{seen[name]}" if seen[name] > 1 else name, panels))
    return charts


def figure_files(plan: Plan) -> list[tuple[Path, dict[str, Any]]]:
    """Each file below the study's folder of reports, with the arguments of Snakemake's `report`."""
    return [
        (
            chart.file(Path(), suffix),
            {
                "caption": str(chart.caption_file),
                "category": "Figures",
                "subcategory": KINDS[chart.kind],
                "labels": {"figure": chart.name, "format": suffix.upper()},
            },
        )
        for chart in Catalogue.of(plan).charts
        for suffix in ("png", "pdf")
    ]
