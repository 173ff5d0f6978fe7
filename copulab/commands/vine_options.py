"""The options of `copulab vine`, and what `copulab backtest` shares with it."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from copulab.commands import console
from copulab.errors import InputError

if TYPE_CHECKING:
    from copulab.reporting.page import Grid


class VineKind(StrEnum):
    r = "r"
    c = "c"
    d = "d"


class CriterionKind(StrEnum):
    aic = "aic"
    bic = "bic"


def _path(flag: str, text: str) -> object:
    return Option(flag, metavar="FILE", dir_okay=False, help=text)


def _trees(flag: str, text: str) -> object:
    return Option(flag, metavar="K", min=0, help=text)


Structure = Annotated[
    VineKind,
    Option("--structure", case_sensitive=False, help="Any regular vine, stars only, or paths."),
]
Families = Annotated[
    str | None, Option("--family", metavar="A,B", help="Families for the edges. Default: all.")
]
Criterion = Annotated[
    CriterionKind,
    Option("--criterion", case_sensitive=False, help="What chooses each edge's family."),
]
Truncate = Annotated[int | None, _trees("--truncate", "Trees after the first K are independent.")]
Simplify = Annotated[int | None, _trees("--simplify", "Trees after the first K are Gaussian.")]
IndependenceLevel = Annotated[
    float | None,
    Option(
        "--independence-level",
        metavar="P",
        help="An edge is independent unless its tau is significant at this level, such as 0.05.",
    ),
]
Df = Annotated[float | None, Option("--df", metavar="D", help="Hold the df of t copulas.")]
Joint = Annotated[bool, Option("--joint", help="End with joint maximum likelihood.")]
Matrix = Annotated[Path | None, _path("--matrix", "Use the structure in this matrix from R.")]
Load = Annotated[Path | None, _path("--load", "Evaluate this saved vine instead of fitting.")]
Compare = Annotated[Path | None, _path("--compare", "Vuong's test against this saved vine.")]
Save = Annotated[Path | None, _path("--save", "Write the vine as JSON.")]
SaveMatrix = Annotated[Path | None, _path("--save-matrix", "Write the structure for R, as CSV.")]


def items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",") if item.strip()]


def refuse_to_overwrite(file: Path, outputs: Iterable[Path | None]) -> None:
    for path in outputs:
        if path and path.exists() and file.exists() and path.samefile(file):
            raise InputError(f"{path} is the data file. Write to another.")


def print_grids(headline: str, grids: Iterable["Grid"]) -> None:
    console.print_text(headline)
    for grid in grids:
        console.print_text()
        console.print_table(grid.header, grid.rows, grid.caption)
