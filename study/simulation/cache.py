"""A plan's view of the store."""

import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from copulab.errors import InputError
from copulab.estimation.plugins.processes import TIMEOUT
from study.cells import Cell, digest
from study.planning.fingerprints import checksum
from study.planning.plan import Plan
from study.store import Fits, StoredCell, read_fits, shard_folder, shard_folders, write_fits


def _timed_out_key(plan: Plan, key: str) -> str:
    """Fits that ran out of time are kept apart, so that another `timeout` retries only them."""
    return digest([key, plan.timeout])


def stored(plan: Plan, cell: Cell, numbers: Sequence[int]) -> StoredCell:
    """What there is of these rising replications, by key."""
    keys = {series.key for series in plan.series(cell)}
    late = {key: _timed_out_key(plan, key) for key in keys if plan.timeout}
    span = range(numbers[0], numbers[-1] + 1)
    folders = shard_folders(plan.results, plan.cell_keys[cell.id], span)
    found = read_fits(folders, [*keys, *late.values()])
    for key, other in late.items():
        given_up = found.fits[other]
        untried = sorted({*given_up["replication"].tolist()} - {*found.fits[key]["replication"]})
        found.fits[key] = Fits.joined([found.fits[key], given_up.among(untried)])
    return StoredCell({key: found.fits[key].among(numbers) for key in keys}, found.versions)


def store(plan: Plan, cell: Cell, fits_by_key: dict[str, Fits], basis: Iterable[Fits] = ()) -> None:
    """They must lie in one shard. `basis` are stored fits from which they were computed."""
    check_sources(plan)
    # A measure of a fit that ran out of time must be tried again with it.
    known = [*fits_by_key.values(), *basis]
    timed_out = [
        {k for k, text in each.messages.items() if f"{TIMEOUT}: " in text} for each in known
    ]
    fit_keys, entries = {entrant.key for entrant in plan.entrants}, {}
    for (key, fits), own in zip(fits_by_key.items(), timed_out, strict=False):
        late = own if key in fit_keys else set().union(*timed_out) & {*fits["replication"].tolist()}
        first = int(fits["replication"][0])
        if late and plan.timeout:
            entries[_timed_out_key(plan, key)] = fits.among(sorted(late))
            fits = fits.among(sorted({*fits["replication"].tolist()} - late))
        entries[key] = fits
    write_fits(shard_folder(plan.results, plan.cell_keys[cell.id], first), entries)


def check_sources(plan: Plan) -> None:
    """Fits may be stored under the plan's keys only if the code is what the keys describe."""
    for file, planned in plan.sources.items():
        status = os.stat(file)  # noqa: PTH116 - making a Path takes longer than the call
        if _checksum(file, status.st_ctime_ns, status.st_size) != planned:
            raise InputError(f"{file} was edited during the run.")


@lru_cache(maxsize=1024)
def _checksum(file: str, changed: int, size: int) -> str:
    return checksum(Path(file))
