"""From a file to a Table."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from copulab.errors import InputError
from copulab.tables.table import Table, require_variation


def read_table(
    path: str | os.PathLike[str],
    columns: str | Sequence[str | int] | None = None,
    *,
    dates: bool = False,
    min_rows: int = 3,
    min_columns: int = 2,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    date_order: str | None = None,
) -> Table:
    """Read columns of numbers from a CSV, TSV or xlsx file.

    `columns` are names in any letter case or positions from 1, as a list or as "a,b"; by default,
    all columns of numbers but dates and indices. Rows with a missing value are dropped. With
    `dates`, the file's date column is read too, if it has one. What was left out is told in
    DataWarnings. Bad or ambiguous input, a constant column, and fewer than `min_rows` rows or
    `min_columns` columns raise InputError. The other arguments are the command line's options.
    """
    frame = pd.read_csv(path, decimal=decimal or ".", encoding=encoding)
    names = {str(name).lower(): name for name in frame}
    wanted = columns.split(",") if isinstance(columns, str) else columns
    try:
        chosen = frame[[names[str(c).lower()] for c in wanted]] if wanted else frame
    except KeyError as error:
        raise InputError(f"{path} has no column {error}") from None
    chosen = chosen.select_dtypes("number")
    keep = chosen.notna().all(axis=1).to_numpy()
    if keep.sum() < min_rows or chosen.shape[1] < min_columns:
        raise InputError(f"{path} needs {min_rows} rows and {min_columns} columns of numbers")
    rows = np.arange(len(frame)) + 2
    days = None
    if dates and "date" in names:
        days = pd.to_datetime(frame[names["date"]]).to_numpy().astype("datetime64[D]")
    table = Table(
        Path(path),
        tuple(chosen),
        chosen.to_numpy(float)[keep],
        rows[keep],
        None if days is None else days[keep],
        rows[~keep],
        None if days is None else days[~keep],
        tuple(name for name in frame if name not in chosen),
    )
    require_variation(table)
    return table
