"""The file that a command reads, with the options of the reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from copulab.errors import InputError

if TYPE_CHECKING:
    from copulab.io.tables import Table


@dataclass(frozen=True)
class Source:
    """The reader's messages name these options, so every command that reads a table has all."""

    file: Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx file.")]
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
        Option("--sheet", metavar="NAME", help="The sheet of an xlsx file, by name or position."),
    ] = None
    header: Annotated[
        bool | None,
        Option(
            "--header/--no-header",
            show_default=False,
            help="Whether the table starts with names. Default: yes, unless they are numbers.",
        ),
    ] = None

    def read(self, **more: Any) -> "Table":
        from copulab.io.tables import read_table

        given = asdict(self) | more
        return read_table(given.pop("file"), **given)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the file in any complaint from inside the block."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None
