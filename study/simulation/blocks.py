"""Drawing a block of replications, and computing on it the series that lack them."""

from collections.abc import Mapping, Sequence

import numpy as np

from copulab.analysis.fitting.uncertainty import own_uncertainty
from copulab.errors import notify
from study.cells import Cell
from study.planning.entrants import Entrant, Series
from study.planning.plan import Plan
from study.simulation.intervals import intervals
from study.simulation.isolation import isolation
from study.simulation.measures import Measuring
from study.simulation.sampling import Drawn, draw_samples
from study.store import Fits


def run_block(
    plan: Plan, cell: Cell, numbers: list[int], wanted: Sequence[Series], stored: Mapping[str, Fits]
) -> dict[str, Fits]:
    """By key. `stored` holds the fits that are needed and not wanted."""
    drawn = draw_samples(plan, cell, numbers)
    found: dict[str, Fits] = {}
    for series in wanted:
        entrant = series.entrant
        with drawn.block.work.account() as margins:
            seen = drawn.on(entrant.margins, cell)
        parts = [Fits.failed([number], cause) for number, cause in seen.faults.items()]
        with isolation(plan, entrant, *filter(None, [series.measure])):
            if seen.numbers and series.kind == "fit":
                parts.append(_fits(plan, cell, entrant, seen, margins.shared))
            elif seen.numbers:
                fits = (found.get(entrant.key) or stored[entrant.key]).among(seen.numbers)
                parts.append(Measuring(plan, cell, entrant, seen.block, fits).of(series))
        found[series.key] = Fits.joined(parts)
    drawn.block.forget()
    return found


def _fits(plan: Plan, cell: Cell, entrant: Entrant, seen: Drawn, margin_seconds: float) -> Fits:
    method, family, block = entrant.method, plan.family(cell), seen.block
    with block.work.account() as account:
        outcomes = method.outcomes(block, family)
    for message in outcomes.notices:
        notify(message)
    estimate, second = outcomes.parameters.T
    if plan.intervals is True:
        se, *ends = intervals(outcomes, block, family, method)
    else:
        se, *ends = own_uncertainty(estimate, outcomes.se[:, 0])
    lower, upper = np.where(np.isnan(outcomes.interval.T), ends, outcomes.interval.T)
    return Fits.of(
        seen.numbers,
        outcomes.messages,
        **{"status": outcomes.status, "estimate": estimate, "second": second},
        **{"se": np.where(np.isnan(se), outcomes.se[:, 0], se), "lower": lower, "upper": upper},
        on_intervals=np.where(outcomes.on_intervals, 1, np.nan),
        seconds=account.own / len(block),
        shared_seconds=(account.shared + margin_seconds) / len(block),
    )
