"""A figure as plain data, and how a set of cells is laid out in figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from study.cells import Cell, digest
from study.figures.names import aspects, phrase, share, slug, without_theta

T = TypeVar("T")
MOST_PANELS = 6
MOST_BOX_GROUPS = 6
KINDS = {
    "mse": "Mean squared error",
    "bias": "Bias",
    "boxplots": "Estimates",
    "p-values": "Test of no bias",
}


def position(cell: Cell, axis: str) -> float:
    if axis == "share":
        return 100 * share(cell)
    if axis == "rounding":
        return cell.rounding or float("inf")
    return cell.n if axis == "n" else cell.truth["theta"]


@dataclass(frozen=True)
class Panel:
    """Cells that differ only along `axis`, in its order."""

    axis: str
    cells: tuple[Cell, ...]

    @classmethod
    def of(cls, axis: str, cells: Iterable[Cell]) -> "Panel":
        return cls(axis, tuple(sorted(cells, key=lambda cell: position(cell, axis))))

    @property
    def aspects(self) -> dict[str, str]:
        # The last cell, as the first may be the clean one, which names no outliers.
        return aspects(self.cells[-1]) | {self.axis: ""}


@dataclass(frozen=True)
class Chart:
    kind: str
    name: str
    panels: tuple[Panel, ...]
    # Its number in the thesis.
    number: int | None = None

    @property
    def cells(self) -> list[Cell]:
        return [cell for panel in self.panels for cell in panel.cells]

    @property
    def scale(self) -> str:
        """Theta only where every cell is judged on it."""
        return "theta" if all(cell.is_correct for cell in self.cells) else "tau"

    @property
    def common(self) -> dict[str, str]:
        first, *others = (panel.aspects for panel in self.panels)
        common = {k: text for k, text in first.items() if all(o[k] == text for o in others)}
        return common if "outliers" in common else common | {"share": ""}

    @property
    def title(self) -> str:
        return f"{KINDS[self.kind]}: {phrase(self.common.values())}".removesuffix(": ")

    @property
    def panel_titles(self) -> list[str]:
        """What the title leaves unsaid."""
        common = self.common
        titles = [
            phrase(text for key, text in panel.aspects.items() if not common.get(key))
            for panel in self.panels
        ]
        return [title or "clean" * any(titles) for title in titles]

    @property
    def caption_file(self) -> Path:
        """Plain sentences, which serve both the page and `snakemake --report`."""
        return Path(__file__).with_name("captions") / f"{self.kind}.rst"

    def file(self, reports: Path, suffix: str) -> Path:
        return reports / "figures" / f"{self.name}.{suffix}"


def grouped(items: Iterable[T], key: Callable[[T], object]) -> list[list[T]]:
    groups: dict[object, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def pages(items: Sequence[T], most: int) -> list[tuple[T, ...]]:
    """As few as hold them, and about equally full."""
    count = -(-len(items) // most)
    size = -(-len(items) // count) if count else 1
    return [tuple(items[start : start + size]) for start in range(0, len(items), size)]


def blocks(cells: Iterable[Cell]) -> list[list[Cell]]:
    """Cells that share their true family and their fitted one."""
    return grouped(cells, lambda cell: digest([without_theta(cell.truth), cell.fit]))


def panels_along(axis: str, cells: Sequence[Cell]) -> list[Panel]:
    """Every cell is in a panel. A clean cell starts the curve of each source of outliers."""

    def others(cell: Cell) -> tuple[object, ...]:
        source = (cell.contamination or {}) | {"share": None}
        place = {"theta": cell.truth.get("theta"), "n": cell.n, "share": share(cell)}
        return (*(place | {"rounding": cell.rounding, axis: None}).values(), digest(source))

    groups = grouped(cells, others)
    if axis != "share":
        return [Panel.of(axis, group) for group in groups]
    clean = {others(group[0])[:-1]: group for group in groups if not group[0].contamination}
    dirty = [(others(group[0])[:-1], group) for group in groups if group[0].contamination]
    continued = {key for key, _ in dirty}
    lone = [clean[key] for key in clean if key not in continued]
    return [Panel.of(axis, g) for g in [*lone, *(clean.get(key, []) + g for key, g in dirty)]]


def main_axis(block: Sequence[Cell]) -> str:
    """A study that varies the share of outliers is about that; most others are about theta."""
    shares = len({share(cell) for cell in block})
    thetas = len({cell.truth.get("theta") for cell in block})
    if shares > 2 or shares == 2 >= thetas:
        return "share"
    if thetas > 1:
        return "theta"
    return "rounding" if len({cell.rounding for cell in block}) > 1 else "n"


def curve_pages(cells: Sequence[Cell]) -> list[tuple[Panel, ...]]:
    """A figure per block. Blocks that vary only n have a panel each, and share figures."""
    found, small = [], []
    for block in blocks(cells):
        axis = main_axis(block)
        panels = panels_along(axis, block)
        if axis == "n":
            small += panels
        else:
            found += pages(panels, MOST_PANELS)
    for alike in grouped(small, lambda p: p.cells[0].is_correct or digest(p.cells[0].fit)):
        found += pages(alike, MOST_PANELS)
    return found


def box_panels(block: Sequence[Cell]) -> list[Panel]:
    """At the middle one of the block's positive thetas, and for outliers at the largest n."""
    thetas = sorted({cell.truth.get("theta", 0) for cell in block})
    thetas = [theta for theta in thetas if theta > 0] or thetas
    cells = [cell for cell in block if cell.truth.get("theta", 0) == thetas[len(thetas) // 2]]
    axis = main_axis(cells)
    if axis != "n":
        largest = max(cell.n for cell in cells)
        cells = [cell for cell in cells if cell.n == largest]
    return [Panel(axis, _spread(panel.cells)) for panel in panels_along(axis, cells)]


def _spread(cells: tuple[Cell, ...]) -> tuple[Cell, ...]:
    steps = MOST_BOX_GROUPS - 1
    kept = {round(step * (len(cells) - 1) / steps) for step in range(steps + 1)}
    return tuple(cells[index] for index in sorted(kept))


def plain_name(kind: str, panels: Sequence[Panel]) -> str:
    common = Chart(kind, "", tuple(panels)).common
    return slug(f"{kind} {common.get('family', '')} {common.get('fit', '')}")
