"""A worker's task: draw a block of replications, run the estimators that lack them, and store."""

from ctypes import c_int64
from dataclasses import dataclass
from time import monotonic

import numpy as np

from copulab.analysis.fitting.uncertainty import own_uncertainty
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from study.planning.plan import Entrant, Plan
from study.simulation.intervals import intervals
from study.simulation.sampling import draw_samples
from study.store import Fits, cell_folder, write_fits

# The most work that a crash may cost each worker, unless a single replication takes longer.
_SECONDS_BETWEEN_WRITES = 2.0
_GROWTH = 16


@dataclass(frozen=True)
class Task:
    cell: int
    replications: list[int]
    entrants: tuple[int, ...]


class BlockRunner:
    """Cuts blocks into stretches that fit between two writes, judging by the last stretch."""

    def __init__(self, plan: Plan, done: c_int64) -> None:
        self._plan, self._done = plan, done
        self._pace: dict[object, tuple[int, int]] = {}

    def __call__(self, block: Task) -> None:
        plan, cell = self._plan, self._plan.cells[block.cell]
        family, waiting = plan.family(cell), block.replications
        entrants = [plan.entrants[position] for position in block.entrants]
        kind = (block.entrants, family.name, family.parameters)
        while waiting:
            # A pace measured at a smaller n says nothing: a plugin may be quadratic.
            measured_at, size = self._pace.get(kind, (cell.n, 1))
            size = size if measured_at >= cell.n else 1
            numbers, waiting, start = waiting[:size], waiting[size:], monotonic()
            samples = draw_samples(plan.seed, cell, numbers, plan.copula)
            fits = {
                e.key: run_entrant(e, samples, family, numbers, plan.intervals) for e in entrants
            }
            write_fits(cell_folder(plan.results, plan.cell_keys[block.cell]), fits)
            self._done.value += len(numbers) * len(block.entrants)
            affordable = int(len(numbers) * _SECONDS_BETWEEN_WRITES / (monotonic() - start))
            if len(numbers) == size or affordable < len(numbers):
                self._pace[kind] = cell.n, min(max(affordable, 1), size * _GROWTH)


def run_entrant(
    entrant: Entrant, samples: Block, family: Family, numbers: list[int], with_intervals: bool
) -> Fits:
    method, seen = entrant.method, samples.with_margins(entrant.margins)
    with samples.work.account() as account:
        outcomes = method.outcomes(seen, family)
    estimate, second = outcomes.parameters.T
    if with_intervals:
        se, lower, upper = intervals(outcomes, seen, family, method)
    else:
        se, lower, upper = own_uncertainty(estimate, outcomes.se[:, 0])
    columns = {
        "replication": np.array(numbers),
        "status": outcomes.status,
        **{"estimate": estimate, "second": second, "se": se, "lower": lower, "upper": upper},
        "seconds": np.full(len(numbers), account.own / len(numbers)),
        "shared_seconds": np.full(len(numbers), account.shared / len(numbers)),
    }
    return Fits(columns, {numbers[row]: text for row, text in outcomes.messages.items()})
