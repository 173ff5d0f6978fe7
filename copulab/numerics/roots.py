"""Many roots at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from copulab.numerics.arrays import Array

ValueAndSlope = Callable[[Array, Array], tuple[Array, Array]]


def solve_increasing(
    function: ValueAndSlope, low: ArrayLike, high: ArrayLike, start: Array, tolerance: float
) -> Array:
    """Roots of increasing functions, by Newton steps that never leave a shrinking bracket.

    `function(x, which)` evaluates the problems numbered `which`. Each problem stops on its own, so
    that no root depends on the others. A root outside the bracket gives the nearer end.
    """
    root = np.array(start, dtype=float)
    below, above = np.zeros_like(root) + low, np.zeros_like(root) + high
    which, x = np.arange(root.size), root.copy()
    last_step = older_step = np.full_like(root, np.inf)
    for _ in range(200):
        if not which.size:
            break
        value, slope = function(x, which)
        below, above = np.where(value < 0, x, below), np.where(value > 0, x, above)
        with np.errstate(all="ignore"):
            newton = np.where(value == 0, x, x - value / slope)
        # A step that has not halved in two turns is creeping or cycling.
        safe = (newton >= below) & (newton <= above) & (np.abs(newton - x) <= older_step / 2)
        safe &= np.isfinite(slope) | (value == 0)
        moved = np.where(safe, newton, (below + above) / 2)
        older_step, last_step, x = last_step, np.abs(moved - x), moved
        root[which] = x
        going = last_step > tolerance * (1 + np.abs(x))
        if not going.all():
            which, x, below, above = which[going], x[going], below[going], above[going]
            last_step, older_step = last_step[going], older_step[going]
    return root


def invert_increasing(
    function: Callable[[Array], Array], targets: ArrayLike, low: float, high: float
) -> Array:
    """Where a smooth increasing function takes the targets; beyond its range, the nearer end."""
    wanted = np.asarray(targets, dtype=float).ravel()

    def miss(x: Array, which: Array) -> tuple[Array, Array]:
        step = np.where(x < (low + high) / 2, 1e-7, -1e-7)
        value, nearby = function(np.concatenate([x, x + step])).reshape(2, -1)
        return value - wanted[inside[which]], (nearby - value) / step

    least, greatest = function(np.array([low, high]))
    roots = np.where(wanted <= least, low, np.where(wanted >= greatest, high, np.nan))
    inside = np.flatnonzero((wanted > least) & (wanted < greatest))
    roots[inside] = solve_increasing(miss, low, high, np.full(inside.size, (low + high) / 2), 1e-13)
    return roots.reshape(np.shape(targets))
