"""A worker's tasks for one cell: compute what the store lacks, and write the cell's file."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from time import monotonic

import numpy as np

from copulab.numerics.blocks import groups
from study.cells import Cell
from study.planning.entrants import Series
from study.planning.parts import Part
from study.planning.plan import Plan
from study.results.cell_file import reported, write_cell_file
from study.results.errors import Target
from study.results.measures import relative_mse_error
from study.simulation.blocks import run_block
from study.simulation.cache import check_sources, store, stored
from study.simulation.migration import adopt_released_fits
from study.store import SHARD, Fits

# Enough to spread NumPy's cost per call, and few enough to stay in the last-level cache.
_BLOCK_POINTS = 260_000
# The most work that a kill may cost each worker, unless a single replication takes longer.
_SECONDS_BETWEEN_WRITES = 2.0
# After this long a task reports back, for the progress shown and so that others can help.
_SECONDS_ALONE, _SECONDS_SHARED = 1.5, 6.0
_GROWTH = 16
# For a kind of work and each n at which it was timed, how many rows fit between two writes.
_paces: dict[object, dict[int, int]] = {}


def advance(plan: Plan, part: Part, key: str, is_first: bool, anew: bool) -> tuple[int, list[int]]:
    """The number of new fits, and the replications that lack any. With none, it writes the file."""
    check_sources(plan)
    cell, computed, deadline = part.cell, 0, monotonic() + _SECONDS_ALONE * is_first
    if is_first:
        adopt_released_fits(plan, part, anew)
    target = Target.of(plan, cell)
    for numbers in _stages(plan, part):
        found = stored(plan, cell, numbers)
        if _lacking(found.fits, numbers):
            computed += _compute(plan, cell, numbers, found.fits, deadline)
            found = stored(plan, cell, numbers)
        if lacking := _lacking(found.fits, numbers):
            return computed, lacking
        if plan.precision and _is_precise(
            reported(plan, cell, found).values(), target, plan.precision["target"]
        ):
            break
    write_cell_file(plan, part, key, target, found)
    return computed, []


def fill(plan: Plan, cell: Cell, numbers: list[int]) -> int:
    """Work on these replications for a while. Returns the number of new fits."""
    fits = stored(plan, cell, numbers).fits
    return _compute(plan, cell, numbers, fits, monotonic() + _SECONDS_SHARED)


def _stages(plan: Plan, part: Part) -> list[range]:
    """Under `precision`, each is judged on its own, so that stored extras change nothing."""
    if not plan.precision:
        return [part.replications]
    most, step = part.replications.stop, plan.replications
    return [range(min(count, most)) for count in range(step, most + step, step)]


def _is_precise(fits: Iterable[Fits], target: Target, wanted: float) -> bool:
    errors = (target.errors(each)[target.scale] for each in fits)
    return all(relative_mse_error(each) <= wanted for each in errors)


def _lacking(fits: dict[str, Fits], numbers: Sequence[int]) -> list[int]:
    short = [each["replication"] for each in fits.values() if len(each) < len(numbers)]
    everywhere = reduce(np.intersect1d, short, np.asarray(numbers))
    return np.setdiff1d(numbers, everywhere).tolist()


def _compute(
    plan: Plan, cell: Cell, numbers: Sequence[int], fits: dict[str, Fits], deadline: float
) -> int:
    """Blocks are cut into stretches that fit between two writes, judging by the last stretch."""
    computed = 0
    for waiting, wanted in _missing_blocks(plan, cell, np.array(numbers), fits):
        kind = (
            *((each.kind, each.entrant.key, each.measure and each.measure.key) for each in wanted),
            *(cell.fit["family"], *cell.fit, cell.dim, bool(plan.tied_cells)),
        )
        while waiting:
            if (start := monotonic()) >= deadline:
                return computed
            # A pace measured at a smaller n says nothing: a plugin may be quadratic.
            pace = _paces.setdefault(kind, {})
            size = pace.get(cell.n) or max([1, *(rows for n, rows in pace.items() if n > cell.n)])
            rows, waiting = waiting[:size], waiting[size:]
            store(plan, cell, run_block(plan, cell, rows, wanted, fits), fits.values())
            computed += len(rows) * sum(each.kind == "fit" for each in wanted)
            seconds = min(_SECONDS_BETWEEN_WRITES, (plan.timeout or math.inf) / 2)
            affordable = int(len(rows) * seconds / (monotonic() - start))
            if len(rows) == size or affordable < len(rows):
                pace[cell.n] = min(max(affordable, 1), size * _GROWTH)
    return computed


def _missing_blocks(
    plan: Plan, cell: Cell, numbers: np.ndarray, fits: dict[str, Fits]
) -> Iterator[tuple[list[int], list[Series]]]:
    """Replications of one shard that the same series lack."""
    distinct, rows = plan.series(cell), max(2 * _BLOCK_POINTS // (cell.n * cell.dim), 1)
    for _, in_shard in groups(numbers // SHARD):
        shard = numbers[in_shard]
        lacks = [~np.isin(shard, fits[each.key]["replication"]) for each in distinct]
        patterns, which = np.unique(lacks, axis=1, return_inverse=True)
        for pattern, at in groups(which.ravel()):
            if wanted := [
                e for e, lacked in zip(distinct, patterns[:, pattern], strict=True) if lacked
            ]:
                for block in np.array_split(shard[at], math.ceil(len(at) / rows)):
                    yield block.tolist(), wanted
