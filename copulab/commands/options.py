"""Arguments and options that mean the same in every command.

    def fit(file: File, columns: Columns = None, margins: Margins = MarginKind.ranks,
            seed: Seed = DEFAULT_SEED, as_json: Json = False, report: Report = None,
            decimal: Decimal = None, encoding: Encoding = None, sheet: Sheet = None,
            header: Header = None) -> None:
        table = read_table(file, columns, decimal=decimal, encoding=encoding, sheet=sheet,
                           header=header)

The reader's messages name its options, so a command that reads a table offers all four, and
DateOrder as well if it asks for dates.
"""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from copulab.errors import InputError

DEFAULT_SEED = 1


class MarginKind(StrEnum):
    ranks = "ranks"
    known = "known"


File = Annotated[Path, Argument(metavar="FILE", help="A CSV, TSV or xlsx file.")]
Columns = Annotated[
    str | None,
    Option(
        "--columns",
        metavar="A,B",
        help="Column names, or positions counted from 1. Default: every column of numbers.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Report = Annotated[
    Path | None,
    Option("--report", metavar="DIR", file_okay=False, help="Write DIR/index.html, with figures."),
]
Seed = Annotated[int, Option("--seed", min=0, metavar="N", help="Seed of the random numbers.")]
Margins = Annotated[
    MarginKind,
    Option(
        "--margins",
        case_sensitive=False,
        help="ranks: replace each column by its ranks. known: the data are uniform on [0, 1].",
    ),
]
Method = Annotated[
    str, Option("--method", metavar="NAME", help="The estimator; `copulab list` shows them all.")
]

Decimal = Annotated[
    str | None,
    Option("--decimal", metavar="point|comma", help="The decimal mark, if the file leaves doubt."),
]
Encoding = Annotated[
    str | None,
    Option("--encoding", metavar="NAME", help="The text encoding, such as cp1250, if not Unicode."),
]
Sheet = Annotated[
    str | None,
    Option("--sheet", metavar="NAME", help="The sheet of an xlsx file, by name or position."),
]
Header = Annotated[
    bool | None,
    Option(
        "--header/--no-header",
        show_default=False,
        help="Whether the table starts with column names. Default: yes, unless they are numbers.",
    ),
]
DateOrder = Annotated[
    str | None,
    Option("--date-order", metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/03."),
]

MethodOptions = Annotated[
    list[str] | None,
    Option("--option", metavar="KEY=VALUE", help="An option of the estimator, such as scale=n+1."),
]


def method_options(given: list[str] | None) -> dict[str, Any]:
    """Values are JSON where they can be, so numbers and lists work, and otherwise text."""
    found = {}
    for each in given or []:
        key, equals, text = (part.strip() for part in each.partition("="))
        if not equals:
            raise InputError(f"--option {each}: write KEY=VALUE")
        try:
            found[key] = json.loads(text)
        except ValueError:
            found[key] = text
    return found
