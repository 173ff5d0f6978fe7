"""Reading users' text files and workbooks: the one reader that all commands share."""

from copulab.io.tables.changes import changes_of
from copulab.io.tables.reader import read_table
from copulab.io.tables.table import Table, require_unit_interval

__all__ = ["Table", "changes_of", "read_table", "require_unit_interval"]
