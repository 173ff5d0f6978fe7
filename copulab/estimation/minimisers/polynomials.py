"""One polynomial per row, on [-1, 1], as coefficients of 1, x, x^2, ..."""

from functools import cache

import numpy as np

from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array
from copulab.numerics.roots import solve_increasing

_GRID = chebyshev.nodes(41)


def powers(x: Array, count: int) -> Array:
    return np.vander(x, count, increasing=True)


def through(values: Array) -> Array:
    """The interpolants of values at the nodes."""
    # np.matvec treats each row alike, where a matrix product's rounding depends on the row count.
    return np.matvec(chebyshev.to_powers(values.shape[-1]), values)


def derivative(coefficients: Array) -> Array:
    """Padded, so that it takes the same powers."""
    result = np.zeros_like(coefficients)
    result[..., :-1] = coefficients[..., 1:] * np.arange(1, coefficients.shape[-1])
    return result


def root(coefficients: Array, low: Array | float, high: Array | float, start: Array) -> Array:
    """Where polynomials rise through zero."""
    both = np.stack([coefficients, derivative(coefficients)], axis=1)

    def value_and_slope(x: Array, which: Array) -> tuple[Array, Array]:
        value, slope = np.matvec(both[which], powers(x, both.shape[-1])).T
        return value, slope

    return solve_increasing(value_and_slope, low, high, start, 1e-9)


@cache
def _grid_powers(count: int) -> Array:
    return powers(_GRID, count)


def minimum(coefficients: Array) -> tuple[Array, Array, Array, Array]:
    """Each polynomial's global minimiser, and its value, slope and curvature there."""
    count = coefficients.shape[-1]
    best = np.matvec(_grid_powers(count), coefficients).argmin(axis=1)
    low, high = _GRID[np.maximum(best - 1, 0)], _GRID[np.minimum(best + 1, len(_GRID) - 1)]
    slopes = derivative(coefficients)
    x = root(slopes, low, high, _GRID[best])
    at = powers(x, count)
    return x, np.vecdot(coefficients, at), np.vecdot(slopes, at), np.vecdot(derivative(slopes), at)


def truncation_error(values: Array) -> Array:
    """How far an interpolant is from its function, judged by the decay of its Chebyshev series."""
    return omitted_term(np.abs(np.matvec(chebyshev.to_series(values.shape[-1]), values)))


def omitted_term(series: Array) -> Array:
    """Twice the size of the term that would follow terms of these sizes, a row per series."""
    last, earlier = series[:, -2:].sum(axis=1), series[:, -4:-2].sum(axis=1)
    decay = np.sqrt(np.minimum(last / (earlier + 1e-300), 1))
    return 2 * decay * np.maximum(series[:, -1], decay * series[:, -2])


def minimiser_error(x: Array, slope: Array, curvature: Array, slope_error: Array) -> Array:
    """How far a minimiser can move when the slope is off by `slope_error`."""
    pinned = (np.abs(x) == 1) & (np.abs(slope) > 10 * slope_error)
    with np.errstate(over="ignore"):
        return np.where(pinned, 0, slope_error / np.maximum(curvature, 1e-300))
