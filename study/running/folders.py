"""Claiming a study's folders for one run."""

import fcntl
import os
from contextlib import suppress

from copulab.errors import InputError
from study.planning.plan import Plan


def lock(plan: Plan) -> None:
    """The kernel holds the lock, so it ends with the process and never goes stale."""
    plan.work.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(plan.work / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(
            f"{plan.results} is locked: another run of this study is still alive."
            " Wait for it, or stop it."
        ) from None


def clear_leftovers(plan: Plan) -> None:
    """Half-written files, and the cells and null tables that the study no longer has.

    What was computed for them stays in the store.
    """
    for folder in (plan.results, plan.reports):
        for file in folder.rglob(".*.tmp"):
            file.unlink(missing_ok=True)
    current = {plan.cell_file(part) for part in plan.parts.values()}
    current |= {plan.table_file(table) for table in plan.tables.values()}
    present = {*plan.results.glob("cells/**/*.parquet"), *plan.results.glob("null_tables/**/*.npz")}
    for file in present - current:
        file.unlink()
        with suppress(OSError):
            os.removedirs(file.parent)
