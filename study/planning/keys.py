"""One hash for each job, which changes with all that its outputs depend on."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from study.cells import digest
from study.planning.fingerprints import LIBRARY, WORKFLOW, checksum
from study.planning.parts import Part, Table
from study.planning.plan import Plan


@cache
def _code(*folders: Path) -> str:
    """The library's mathematics is in the plan's own keys; this is what a step adds."""
    files = [file for folder in folders for file in folder.rglob("*.*") if file.suffix != ".pyc"]
    return digest(sorted(map(checksum, files)))


@dataclass(frozen=True)
class Keys:
    plan: Plan

    def of_part(self, part: Part) -> str:
        cell, numbers = self.plan.cell_keys[part.cell.id], part.replications
        code = _code(WORKFLOW / "simulation", WORKFLOW / "results")
        tabled = self.plan.table_keys.get(part.cell.fit["family"])
        return digest([cell, numbers.start, numbers.stop, self.plan.work_key, tabled, code])

    def of_table(self, table: Table) -> str:
        return digest([self.plan.table_key(table), [test.key for test in self.plan.tests]])

    @property
    def tables(self) -> str:
        return digest([self.plan.content_key, _code(WORKFLOW / "simulation", WORKFLOW / "results")])

    @property
    def figures(self) -> str:
        return digest([self.tables, _code(WORKFLOW / "figures", LIBRARY / "io" / "reporting")])

    @property
    def report(self) -> str:
        return digest([self.figures, _code(WORKFLOW / "report")])
