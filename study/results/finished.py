"""The fits of a study whose simulation jobs are done, cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass

from copulab.errors import InputError
from copulab.estimation.plugins.isolation import reason_to_skip
from study.cells import Cell
from study.planning.plan import Entrant, Plan
from study.planning.receipts import read_receipt
from study.results.errors import Target
from study.store import Fits, cell_folder, read_cell


@dataclass(frozen=True)
class FinishedCell:
    cell: Cell
    target: Target
    # Row i of each is replication i. Estimators that skip the cell have a reason instead.
    fits: list[tuple[Entrant, Fits]]
    skipped: dict[str, str]
    versions: set[str]


def finished_cells(plan: Plan) -> Iterator[FinishedCell]:
    counts: dict[str, int] = {}
    # A run begins by removing the receipts of other plans.
    for path in plan.path.parent.glob("simulate,*.json"):
        for name, count in (read_receipt(path) or {}).get("replications", {}).items():
            counts[name] = max(counts.get(name, 0), count)
    for cell, key in zip(plan.cells, plan.cell_keys, strict=True):
        stored = read_cell(cell_folder(plan.results, key), [e.key for e in plan.entrants])
        count = counts.get(cell.id, 0)
        every = [(entrant, stored.fits[entrant.key].first(count)) for entrant in plan.entrants]
        if not count or any(len(each) != count for _, each in every):
            raise InputError(f"stored fits of {cell.label} were lost during the run.")
        reasons = {entrant.label: reason_to_skip(each.messages, count) for entrant, each in every}
        skipped = {label: reason for label, reason in reasons.items() if reason}
        fits = [(entrant, each) for entrant, each in every if entrant.label not in skipped]
        yield FinishedCell(cell, Target.of(plan, cell), fits, skipped, stored.versions)
