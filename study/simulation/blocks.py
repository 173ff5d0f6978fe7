"""Drawing a block of replications, and running on it the estimators that lack them."""

from collections.abc import Sequence
from functools import lru_cache

from copulab.analysis.fitting.uncertainty import own_uncertainty
from copulab.estimation.block import Block
from copulab.estimation.family import Family
from study.cells import Cell
from study.planning.plan import Entrant, Plan
from study.simulation import guard
from study.simulation.intervals import intervals
from study.simulation.sampling import draw_samples
from study.store import Fits


def run_block(
    plan: Plan, cell: Cell, numbers: list[int], entrants: Sequence[Entrant]
) -> dict[str, Fits]:
    """The fits, by each entrant's key."""
    family = plan.family(cell)

    @lru_cache(maxsize=1)
    def samples(rows: tuple[int, ...]) -> Block:
        return draw_samples(plan.seed, cell, rows, plan.copula)

    def work(entrant: Entrant, rows: list[int]) -> Fits:
        return run_entrant(entrant, samples(tuple(rows)), family, rows, plan.intervals)

    is_ours = not plan.family_files
    suspects = [e for e in entrants if not (is_ours and e.is_shipped)]
    if not guard.is_needed(plan.timeout):
        suspects = []
    parts = {e.key: [] if e in suspects else [work(e, numbers)] for e in entrants}
    for entrant, rows, fits in guard.guarded(work, [(e, numbers) for e in suspects], plan.timeout):
        is_lost = isinstance(fits, guard.Lost)
        parts[entrant.key].append(Fits.failed(rows, fits.cause) if is_lost else fits)
    return {key: Fits.joined(each) for key, each in parts.items()}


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
    return Fits.of(
        numbers,
        outcomes.messages,
        **{"status": outcomes.status, "estimate": estimate, "second": second},
        **{"se": se, "lower": lower, "upper": upper},
        seconds=account.own / len(numbers),
        shared_seconds=account.shared / len(numbers),
    )
