"""Sentences on how the error moves with the dimension, a design's option or a swept option."""

import math

import numpy as np

from study.figures.axes import axis_name, further_axes, position
from study.figures.layout import blocks, grouped, panels_along
from study.figures.names import value_text
from study.figures.scores import Scores
from study.report.formats import digits, listed
from study.report.ranking import geometric_mean, ratios_to_least

_MOST_NAMED = 4


def trend_sentences(scores: Scores) -> list[str]:
    axes = [axis for axis in further_axes(scores.plan.cells) if axis != "design"]
    said = [_along(scores, axis) for axis in axes] + _sweeps(scores)
    return list(filter(None, said))[:_MOST_NAMED]


def _along(scores: Scores, axis: str) -> str:
    """Along numbers, over the curves that share the commonest pair of ends."""
    panels = [panel for block in blocks(scores.plan.cells) for panel in panels_along(axis, block)]
    ends = [(p.cells[0], p.cells[-1]) for p in panels if p.axis == axis and len(p.cells) > 1]
    ends = [pair for pair in ends if not isinstance(position(pair[1], axis), str)]
    if not ends:
        return ""
    alike = max(grouped(ends, lambda pair: tuple(position(cell, axis) for cell in pair)), key=len)
    first, last = (scores.ranked_mse(cells) for cells in zip(*alike, strict=True))
    means = map(geometric_mean, (last / np.where(first > 0, first, np.nan)).T)
    factors = sorted(
        (mean, entrant.title)
        for mean, entrant in zip(means, scores.plan.entrants, strict=True)
        if math.isfinite(mean)
    )
    if not factors:
        return ""
    parts = [f"{digits(factor, 2)} for {title}" for factor, title in factors]
    by = listed(parts) if len(parts) <= _MOST_NAMED else f"between {parts[0]} and {parts[-1]}"
    low, high = (value_text(position(cell, axis)) for cell in alike[0])
    return f"From {axis_name(axis)} = {low} to {high}, the MSE is on average multiplied by {by}."


def _sweeps(scores: Scores) -> list[str]:
    """Over the cells where every value has an MSE."""
    entrants, mse, said = scores.plan.entrants, scores.ranked_mse(scores.plan.cells), []
    for places in grouped(range(len(entrants)), lambda place: repr(entrants[place].sweep)):
        sweep, own = entrants[places[0]].sweep, mse[:, places]
        ratios = ratios_to_least(own[np.isfinite(own).all(axis=1)])
        if sweep and np.isfinite(ratios).all() and ratios.min() < ratios.max():
            best, worst = (
                value_text(entrants[places[turn]].options[sweep["option"]])
                for turn in (ratios.argmin(), ratios.argmax())
            )
            said.append(
                f"{sweep['title']} has its lowest mean MSE at {sweep['option']} = {best}, and"
                f" {digits(ratios.max() / ratios.min())} times that at {worst}."
            )
    return said
