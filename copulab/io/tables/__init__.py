"""Reading users' text files and workbooks: the one reader that all commands share."""

from copulab.io.tables.changes import changes_of
from copulab.io.tables.reader import read_table
from copulab.io.tables.table import Table, looks_like_levels, require_unit_interval

__all__ = ["Table", "changes_of", "looks_like_levels", "read_table", "require_unit_interval"]
