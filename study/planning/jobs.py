"""Grouping cells into jobs. Starting a job costs more than most cells do."""

import math
from itertools import groupby

from study.cells import Cell
from study.planning.plan import Job

# A fit's fixed cost, as a number of points.
_OVERHEAD = 100
_LEAST_POINTS = 20_000


def local_jobs(cells: list[Cell], replications: int) -> list[Job]:
    """One per family, whose replications joblib spreads over the cores."""
    by_family = groupby(enumerate(cells), lambda item: item[1].truth["family"])
    return [
        Job(f"family={name}", [(i, 0, replications) for i, _ in group]) for name, group in by_family
    ]


def cluster_jobs(cells: list[Cell], replications: int, wanted: int, split: bool) -> list[Job]:
    """At most `wanted` of about equal work. With `split`, a cell may span several."""
    costs = [cell.n + _OVERHEAD for cell in cells]
    share = max(sum(costs) * replications / wanted, _LEAST_POINTS)
    groups: dict[int, list[tuple[int, int, int]]] = {}
    done = 0
    for position, cost in enumerate(costs):
        start = 0
        while start < replications:
            job = int(done / share)
            room = max(math.ceil(((job + 1) * share - done) / cost), 1)
            stop = min(start + room, replications) if split else replications
            groups.setdefault(job, []).append((position, start, stop))
            done, start = done + (stop - start) * cost, stop
    return [Job(f"part={number}", pieces) for number, pieces in enumerate(groups.values())]
