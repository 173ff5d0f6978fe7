"""Taking over the fits in a results folder of release 1.0.

Their keys hash source files that have since moved, so the plan stored beside them is read instead.
"""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from copulab.estimation.family import FreeFamily
from copulab.io.files import write_atomically
from study.cells import Cell
from study.planning.entrants import Entrant
from study.planning.fingerprints import LIBRARY, Fingerprints, checksum
from study.planning.parts import Part
from study.planning.plan import Plan
from study.simulation.blocks import run_block
from study.simulation.cache import store
from study.store import SHARD, Fits, read_fits, shards

_SPOT_CHECKS = 2


def adopt_released_fits(plan: Plan, part: Part, anew: bool) -> None:
    """Each is offered once, so that a later change of code does not meet it again."""
    path = plan.work / "plan.json"
    old = _released_plan(path.resolve(), path.stat().st_mtime_ns) if path.is_file() else None
    settings = {"seed": plan.seed, "max_tau": plan.max_tau, "intervals": plan.intervals is True}
    if (
        not old
        or part.cell.id not in old["cell_keys"]
        or any(old[k] != settings[k] for k in settings)
    ):
        return
    folder = plan.results / "store" / old["cell_keys"][part.cell.id]
    for entrant in plan.entrants:
        for key in (each["key"] for each in old["entrants"] if _is_same(each, entrant)):
            for numbers in shards(part.replications):
                mark = folder / f"{key}-{numbers.start}.offered"
                if mark.exists():
                    continue
                whole_shard = range(numbers.start, numbers.start + SHARD)
                fits = read_fits([folder], [key]).fits[key].among(whole_shard)
                if len(fits) and not anew and _still_right(plan, part.cell, entrant, fits, old):
                    store(plan, part.cell, {entrant.key: fits})
                write_atomically(mark, b"")


@lru_cache(maxsize=1)
def _released_plan(path: Path, changed: int) -> dict[str, Any] | None:
    try:
        old = json.loads(path.read_bytes())
        ids = [Cell(**cell).id for cell in old["cells"]]
        return old | {"cell_keys": dict(zip(ids, old["cell_keys"], strict=True))}
    except (ValueError, KeyError, TypeError):
        return None


@lru_cache(maxsize=64)
def _imported(plugin: Path) -> list[Path]:
    """The plugin's file, and the user's modules that it imports."""
    fingerprints = Fingerprints()
    fingerprints.of([plugin])
    return [file for file in map(Path, fingerprints.sources) if not file.is_relative_to(LIBRARY)]


def _is_same(old: dict[str, Any], entrant: Entrant) -> bool:
    return all(old[key] == getattr(entrant, key) for key in ("name", "margins", "options"))


def _still_right(plan: Plan, cell: Cell, entrant: Entrant, fits: Fits, old: dict[str, Any]) -> bool:
    if cell.rounding and entrant.ties != "average":
        return False  # that release took average ranks for any ties
    users_files = [*plan.family_files, *[entrant.file] * (not entrant.is_built_in)]
    known = set(old["sources"].values())
    for file in (each for root in users_files for each in _imported(Path(root))):
        if checksum(file) not in known:
            return False
    if not entrant.is_built_in:
        return True
    if isinstance(plan.family(cell), FreeFamily) and entrant.name != "ml":
        return False  # their search has changed
    numbers = fits["replication"][:_SPOT_CHECKS].tolist()
    again = run_block(plan, cell, numbers, plan.series_of(cell, entrant)[:1], {})[entrant.key][
        "estimate"
    ]
    return np.allclose(again, fits["estimate"][:_SPOT_CHECKS], 1e-4, 1e-6, equal_nan=True)
