"""The file that a command reads, with the options of the reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from copulab.cli.options import DateOrder
from copulab.errors import InputError

if TYPE_CHECKING:
    from copulab.io.tables import Table


@dataclass(frozen=True)
class Source:
    """The reader's messages name these options, so every command that reads a table has all."""

    file: Annotated[
        Path, Argument(metavar="FILE", help="A CSV or TSV file, compressed or not, or a workbook.")
    ]
    columns: Annotated[
        str | None,
        Option(
            "--columns",
            metavar="A,B",
            help="Column names, or positions counted from 1. Default: every column of numbers.",
        ),
    ] = None
    decimal: Annotated[
        str | None,
        Option(
            "--decimal", metavar="point|comma", help="The decimal mark, if the file leaves doubt."
        ),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            "--encoding", metavar="NAME", help="The text encoding, such as cp1250, if not Unicode."
        ),
    ] = None
    sheet: Annotated[
        str | None,
        Option("--sheet", metavar="NAME", help="The sheet of a workbook, by name or position."),
    ] = None
    header: Annotated[
        bool | None,
        Option(
            "--header/--no-header",
            show_default=False,
            help="Whether the table starts with names. Default: yes, unless they are numbers.",
        ),
    ] = None
    missing: Annotated[
        str | None,
        Option(
            "--missing",
            metavar="WORD,WORD",
            help="Words or numbers that mark a missing value. Codes such as -999 are recognised "
            "too, unless one of the words is none.",
        ),
    ] = None
    table: Annotated[
        int | None,
        Option("--table", metavar="N", min=1, help="Which of several tables, one below another."),
    ] = None

    def read(self, **more: Any) -> "Table":
        from copulab.io.tables import read_table

        given = {each.name: getattr(self, each.name) for each in fields(Source)} | more
        return read_table(given.pop("file"), **given)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the file in any complaint from inside the block."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None


class ChangeKind(StrEnum):
    log = "log"
    plain = "plain"


@dataclass(frozen=True)
class Observations(Source):
    """A file whose rows are fitted as they are, or after taking their changes."""

    changes: Annotated[
        ChangeKind | None,
        Option(
            "--changes",
            case_sensitive=False,
            help="Use the changes from row to row: log for prices, plain for differences.",
        ),
    ] = None
    date_order: DateOrder = None

    def read(self, min_rows: int = 3, **more: Any) -> "Table":
        from copulab.io.tables import changes_of

        if self.changes is None:
            return super().read(min_rows=min_rows, **more)
        levels = super().read(min_rows=min_rows + 1, dates=True, date_order=self.date_order, **more)
        return changes_of(levels, log=self.changes == "log")
