"""`copulab replay`."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from copulab.commands import options
from copulab.commands.run import find_study
from copulab.locations import product_folder


def replay(
    study: Annotated[
        str, Argument(metavar="STUDY", help="A folder results/NAME, a study's name, or its file.")
    ],
    replication: Annotated[
        int, Option("--replication", min=0, metavar="R", help="Counted from 0.")
    ],
    cell: Annotated[
        str | None, Option("--cell", metavar="ID", help="As in the tables' column `cell`.")
    ] = None,
    family: Annotated[
        str | None,
        Option(
            "--family", metavar="NAME", help="With --theta, --df and --n, picks the cell instead."
        ),
    ] = None,
    theta: Annotated[float | None, Option("--theta", metavar="X")] = None,
    df: Annotated[float | None, Option("--df", metavar="X")] = None,
    n: Annotated[int | None, Option("--n", metavar="N")] = None,
    estimator: Annotated[
        str | None, Option("--estimator", metavar="LABEL", help="Default: all of the study's.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", metavar="DIR", help="Default: reports/NAME/replays/CELL-R."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Reproduce one replication: its sample, estimates, objectives and any traceback."""
    folders = [path for path in (Path(study), Path("results", study)) if path.is_dir()]
    request = {
        "study": str(find_study(study) if Path(study).is_file() or not folders else folders[0]),
        "wanted": {"cell": cell, "family": family, "theta": theta, "df": df, "n": n},
        "replication": replication,
        "label": estimator,
        "output": output and str(output),
        "as_json": as_json,
    }
    entry = product_folder() / "study" / "__main__.py"
    raise Exit(subprocess.call([sys.executable, "-P", entry, "replay", json.dumps(request)]))
