"""The least sum of squares and the least maximum of falling residuals, within each window."""

from functools import cache

import numpy as np

from copulab.estimation.minimisers import polynomials
from copulab.estimation.minimisers.surrogate import Surrogate
from copulab.estimation.minimisers.windows import Minima
from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array
from copulab.numerics.roots import solve_increasing


@cache
def _gram_to_powers(count: int) -> Array:
    """Takes a flattened Gram matrix to the coefficients of the sum of squares."""
    basis = chebyshev.to_powers(count).T
    return np.array([np.convolve(left, right) for left in basis for right in basis]).T.copy()


def least_squares(surrogate: Surrogate) -> Minima:
    gram, count = surrogate.gram, surrogate.count
    polynomial = np.matvec(_gram_to_powers(count), gram.reshape(len(gram), -1))
    x, _, slope, curvature = polynomials.minimum(polynomial)
    at, rate = surrogate.weights(x)
    omitted = surrogate.omitted_terms()
    value_error = 2 * np.maximum(*[surrogate.product(term, at) for term in omitted])
    shift = 2 * np.maximum(*[surrogate.product(term, rate) for term in omitted])
    x_error = polynomials.minimiser_error(x, slope, curvature, shift + count * value_error)
    below, above = surrogate.beyond()
    floors = np.stack([np.vecdot(below, below), np.vecdot(above, above)], axis=1)
    ends = np.stack([gram[:, 0, 0], gram[:, -1, -1]], axis=1)
    return Minima(x, surrogate.product(at, at), x_error, value_error, ends, floors)


def least_maximum(surrogate: Surrogate) -> Minima:
    """Where the largest positive and negative residuals balance. `value` is the imbalance."""
    residuals = surrogate.residuals
    imbalance = -(residuals.max(axis=2) + residuals.min(axis=2))
    x = np.where(imbalance[:, 0] >= 0, -1.0, 1.0)
    ends = np.abs(imbalance[:, [0, -1]])
    value = np.where(x < 0, ends[:, 0], ends[:, 1])
    x_error, value_error = np.zeros_like(x), np.zeros_like(x)
    floors = np.where(imbalance[:, [0, -1]] * [1, -1] >= 0, -np.inf, np.inf)

    inside = np.flatnonzero((imbalance[:, 0] < 0) & (imbalance[:, -1] > 0))
    nodes = chebyshev.nodes(surrogate.count)
    right = (imbalance[inside] > 0).argmax(axis=1)
    below, above = imbalance[inside, right - 1], imbalance[inside, right]
    low, high = nodes[right - 1], nodes[right]
    extremes = np.empty((len(inside), surrogate.count))

    def balance(at: Array, which: Array) -> tuple[Array, Array]:
        rows, (weights, rates) = inside[which], surrogate.weights(at)
        # Finished windows ride along while copying the others would cost more.
        if 3 * len(rows) > len(x):
            everywhere = np.zeros((len(x), surrogate.count))
            everywhere[rows] = weights
            current = np.vecmat(everywhere, residuals)
            largest, least = current.argmax(axis=1)[rows], current.argmin(axis=1)[rows]
        else:
            current = np.vecmat(weights, residuals[rows])
            largest, least = current.argmax(axis=1), current.argmin(axis=1)
        pair = extremes[which] = -(residuals[rows, :, largest] + residuals[rows, :, least])
        return np.vecdot(pair, weights), np.vecdot(pair, rates)

    start = low + (high - low) * below / (below - above)
    x[inside], value[inside] = solve_increasing(balance, low, high, start, 1e-6), 0
    error = polynomials.truncation_error(extremes)
    slope = np.abs(np.vecdot(extremes, surrogate.weights(x[inside])[1]))
    x_error[inside] = np.where(error > 1e-13, error / (slope + 1e-30), 0)
    value_error[inside] = error
    return Minima(x, value, x_error, value_error, ends, floors)
