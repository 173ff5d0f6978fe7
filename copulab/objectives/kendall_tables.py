"""Kendall's function at 1/n, 2/n, ..., 1, the only levels that a Kendall sample can take.

Without a closed form it is interpolated, in the logit of the level, along the axis and in the
second parameter, from panels of quadratures that are made when first needed.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from copulab.arrays import Array
from copulab.families.copula import Copula
from copulab.families.family import Family
from copulab.families.level_curves import kendall_by_quadrature
from copulab.minimisers.profile import second_at
from copulab.numerics.chebyshev import interpolation_weights, nodes_between

_AXIS_EDGES = (-4, -3, -2.3, -1.6, -0.8, 0, 0.8, 1.6, 2.3, 3, 4)
_AXIS_NODES = 11
# Each band holds the panels in the logit of the level that sample sizes up to its own need.
_LEVEL_BANDS = (
    ((-7.0, -3.5), (-3.5, 0.0), (0.0, 7.0)),
    ((-11.0, -7.0), (7.0, 17.0)),
    ((-17.0, -11.0),),
)
_LEVEL_NODES = 14
_SECOND_EDGES = (0, 0.5, 1)
_SECOND_NODES = 7


def kendall_at_counts(family: Family, thetas: Array, n: int) -> Array:
    """K(k/n) for k from 0 to n, a row per theta."""
    table = np.zeros((len(thetas), n + 1))
    table[:, n] = 1
    if family.rotation == 0 and type(family._model)._kendall is not Copula._kendall:
        levels = np.arange(1, n) / n
        table[:, 1:n] = [family._model._with_theta(float(t))._kendall(levels) for t in thetas]
        return table
    axis = family._axis_of(thetas)
    for band in range(len(_LEVEL_BANDS)):
        counts, weights = _level_weights(n, band)
        if counts.size:
            table[:, counts] = _at_level_nodes(family, axis, band) @ weights
    return table


@lru_cache(maxsize=8)
def _level_weights(n: int, band: int) -> tuple[Array, Array]:
    logits, panels = logit(np.arange(1, n) / n), _LEVEL_BANDS[band]
    inside = [(logits >= low) & (logits < high) for low, high in panels]
    counts = np.concatenate([np.flatnonzero(mask) + 1 for mask in inside])
    parts = [
        interpolation_weights((2 * logits[mask] - low - high) / (high - low), _LEVEL_NODES)
        for mask, (low, high) in zip(inside, panels, strict=True)
    ]
    weights, start = np.zeros((len(panels) * _LEVEL_NODES, len(counts))), 0
    for number, part in enumerate(parts):
        weights[number * _LEVEL_NODES : (number + 1) * _LEVEL_NODES, start : start + len(part)] = (
            part.T
        )
        start += len(part)
    return counts, weights


def _at_level_nodes(family: Family, axis: Array, band: int) -> Array:
    if not family._profiled:
        return _along_axis(family, family._range, axis, band)
    low, high = family._second.search_range
    position = (1 / low - 1 / getattr(family._model, family._second.name)) / (1 / low - 1 / high)
    left, right = _SECOND_EDGES[:2] if position < _SECOND_EDGES[1] else _SECOND_EDGES[1:]
    x = np.array([(2 * position - left - right) / (right - left)])
    seconds = second_at(family, nodes_between(left, right, _SECOND_NODES))
    widest = family._holding(low)._range
    planes = [_along_axis(family._holding(float(each)), widest, axis, band) for each in seconds]
    return np.tensordot(interpolation_weights(x, _SECOND_NODES)[0], planes, 1)


def _along_axis(family: Family, ends: tuple[float, float], axis: Array, band: int) -> Array:
    edges = np.array(
        [ends[0], *[e for e in _AXIS_EDGES if ends[0] + 0.1 < e < ends[1] - 0.1], ends[1]]
    )
    panels = np.clip(np.searchsorted(edges, axis) - 1, 0, len(edges) - 2)
    low, high = edges[panels], edges[panels + 1]
    weights = interpolation_weights((2 * axis - low - high) / (high - low), _AXIS_NODES)
    plain = replace(family, _rough=False)
    return np.vecmat(weights, [_panel(plain, *pair, band) for pair in zip(low, high, strict=True)])


@lru_cache(maxsize=4096)
def _panel(family: Family, low: float, high: float, band: int) -> Array:
    logits = [nodes_between(*panel, _LEVEL_NODES) for panel in _LEVEL_BANDS[band]]
    levels, model = expit(np.concatenate(logits)), family._model
    thetas = model._axis_model._theta_of(np.tanh(nodes_between(low, high, _AXIS_NODES)))
    copulas = [model._with_theta(float(theta)).rotated(family.rotation) for theta in thetas]
    return np.array([kendall_by_quadrature(copula, levels, 29) for copula in copulas])
