"""One simulation job: find what the store lacks, and compute it."""

import math
from collections.abc import Iterator
from ctypes import c_int64
from multiprocessing.sharedctypes import RawValue
from pathlib import Path

import numpy as np

from copulab.errors import InputError
from copulab.numerics.blocks import groups
from study.planning.fingerprints import checksum
from study.planning.plan import Job, Plan
from study.planning.receipts import write_receipt
from study.progress import showing_progress, tell
from study.results.errors import Target
from study.results.measures import relative_mse_error
from study.simulation.blocks import BlockRunner, Task
from study.store import StoredCell, cell_folder, read_cell
from study.workers import worker_pool

# Enough to spread NumPy's cost per call, and few enough to stay in the last-level cache.
_BLOCK_POINTS = 130_000
_BLOCK_ROWS = 1000


def simulate(plan: Plan, job: Job, threads: int, receipt: Path) -> None:
    _load_plugins(plan)
    wanted = {cell: range(start, stop) for cell, start, stop in job.pieces}
    unsettled, computed = list(wanted), 0
    done = RawValue(c_int64)  # without a lock, as a lost count only delays the display
    with worker_pool(BlockRunner(plan, done), threads) as run:
        while unsettled:
            blocks = list(
                _missing_blocks(plan, {cell: wanted[cell] for cell in unsettled}, threads)
            )
            if total := sum(len(block.replications) * len(block.entrants) for block in blocks):
                with showing_progress(job.name, done, total):
                    list(run(blocks))
                computed += total
            unsettled = [cell for cell in unsettled if _needs_more(plan, cell, len(wanted[cell]))]
            for cell in unsettled:
                cap = plan.precision["max_replications"] if plan.precision else 0
                wanted[cell] = range(min(len(wanted[cell]) + plan.replications, cap))
    if not computed:
        tell(f"{job.name}: every fit was already stored")
    files = [file for cell in wanted for file in stored(plan, cell).files]
    counts = {plan.cells[cell].id: numbers.stop for cell, numbers in wanted.items()}
    write_receipt(receipt, files, replications=counts)


def stored(plan: Plan, cell: int) -> StoredCell:
    keys = [entrant.key for entrant in plan.entrants]
    return read_cell(cell_folder(plan.results, plan.cell_keys[cell]), keys)


def _load_plugins(plan: Plan) -> None:
    """Before the workers fork, and only if they are still what the plan's keys describe."""
    _ = plan.kinds, [entrant.method for entrant in plan.entrants]
    for file, planned in plan.sources.items():
        if checksum(Path(file)) != planned:
            raise InputError(f"{file} was edited during the run.")


def _missing_blocks(plan: Plan, wanted: dict[int, range], threads: int) -> Iterator[Task]:
    """Large samples come first, so that the job ends on short tasks."""
    # Two labels for one estimator share their fits.
    distinct = list({entrant.key: i for i, entrant in enumerate(plan.entrants)}.values())
    fair_share = math.ceil(sum(map(len, wanted.values())) / (2 * threads))
    for cell in sorted(wanted, key=lambda cell: -plan.cells[cell].n):
        fits, numbers = stored(plan, cell).fits, np.array(wanted[cell])
        lacks = [~np.isin(numbers, fits[plan.entrants[i].key]["replication"]) for i in distinct]
        if not np.any(lacks):
            continue
        rows = max(min(_BLOCK_POINTS // plan.cells[cell].n, _BLOCK_ROWS, fair_share), 1)
        patterns, which = np.unique(lacks, axis=1, return_inverse=True)
        for pattern, at in groups(which.ravel()):
            if entrants := tuple(np.array(distinct)[patterns[:, pattern]].tolist()):
                for part in np.array_split(numbers[at], math.ceil(len(at) / rows)):
                    yield Task(cell, part.tolist(), entrants)


def _needs_more(plan: Plan, cell: int, count: int) -> bool:
    """Judged on the first `count` replications alone, so that stored extras change nothing."""
    if not plan.precision or count >= plan.precision["max_replications"]:
        return False
    target = Target.of(plan, plan.cells[cell])
    errors = [
        target.errors(fits.first(count))[target.scale] for fits in stored(plan, cell).fits.values()
    ]
    return any(relative_mse_error(each) > plan.precision["target"] for each in errors)
