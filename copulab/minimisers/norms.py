"""The minima of three norms of residuals that fall along the axis, within one window each."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from copulab.arrays import Array
from copulab.minimisers import polynomials
from copulab.minimisers.polynomials import derivative, powers, through
from copulab.minimisers.windows import Minima
from copulab.numerics import chebyshev
from copulab.numerics.roots import solve_increasing


def inner_products(left: Array, right: Array) -> Array:
    return np.vecdot(left[:, :, None], right[:, None])


@dataclass(frozen=True)
class Surrogate:
    """Residuals at the nodes, shape (windows, nodes, n), and their inner products."""

    residuals: Array
    gram: Array

    @property
    def count(self) -> int:
        return self.residuals.shape[1]

    def weights(self, x: Array) -> tuple[Array, Array]:
        """What to weigh the nodes by, for the residuals at x and for their slopes."""
        basis, at = chebyshev.to_powers(self.count).T, powers(x, self.count)
        return np.matvec(basis, at), np.matvec(derivative(basis), at)

    def product(self, left: Array, right: Array) -> Array:
        return np.abs(np.vecdot(left, np.matvec(self.gram, right)))

    def omitted_terms(self) -> tuple[Array, Array]:
        """Two guesses, as weights, at the first Chebyshev term that the nodes cannot show."""
        before, last = chebyshev.to_series(self.count)[-2:]
        ratio = self.product(last, last) / (self.product(before, before) + 1e-300)
        decay = np.sqrt(np.minimum(ratio, 1))[:, None]
        return 2 * decay * last, 2 * decay**2 * before

    def beyond(self) -> Array:
        """The size of each residual that can only grow below the window, and above it."""
        return np.maximum(self.residuals[:, :: self.count - 1] * np.array([[1], [-1]]), 0)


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
    beyond = surrogate.beyond()
    ends = np.stack([gram[:, 0, 0], gram[:, -1, -1]], axis=1)
    return Minima(
        x, surrogate.product(at, at), x_error, value_error, ends, np.vecdot(beyond, beyond)
    )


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
        # Finished windows ride along, because copying the others would cost more.
        everywhere = np.zeros((len(x), surrogate.count))
        everywhere[rows] = weights
        if 4 * len(rows) > len(x):
            current = np.vecmat(everywhere, residuals)
            largest, least = current.argmax(axis=1)[rows], current.argmin(axis=1)[rows]
        else:
            current = np.vecmat(weights, residuals[rows])
            largest, least = current.argmax(axis=1), current.argmin(axis=1)
        pair = extremes[which] = -(residuals[rows, :, largest] + residuals[rows, :, least])
        return np.vecdot(pair, weights), np.vecdot(pair, rates)

    start = low + (high - low) * below / (below - above)
    x[inside], value[inside] = solve_increasing(balance, low, high, start, 1e-7), 0
    error = polynomials.truncation_error(extremes)
    slope = np.abs(np.vecdot(extremes, surrogate.weights(x[inside])[1]))
    x_error[inside] = np.where(error > 1e-13, error / (slope + 1e-30), 0)
    value_error[inside] = error
    return Minima(x, value, x_error, value_error, ends, floors)


def least_absolute(surrogate: Surrogate) -> Minima:
    """Branch and bound, because the sum has a kink per point and may dip at several.

    With the signs that the residuals have at one position, their signed sum is a polynomial that
    touches the objective there and lies below it elsewhere. Between two visited positions, those
    two polynomials bound the objective, and their crossing is the next place to look.
    """
    residuals, count = surrogate.residuals, surrogate.count
    cuts = inner_products(np.sign(residuals), residuals)
    values = np.diagonal(cuts, axis1=1, axis2=2)
    nodes = chebyshev.nodes(count)
    slopes = np.vecdot(cuts, surrogate.weights(nodes)[1])
    bend = 1.5 * np.abs(derivative(derivative(through(cuts)))).sum(axis=2).max(axis=1)
    visited = np.stack(np.broadcast_arrays(nodes, values, slopes))
    x, value = _branch_and_bound(surrogate, visited, bend)

    omitted, rate = surrogate.omitted_terms()[0], surrogate.weights(x)[1]
    error = np.sqrt(surrogate.product(omitted, omitted))
    x_error = error / (np.sqrt(surrogate.product(rate, rate)) + 1e-30)
    nearest = cuts[np.arange(len(x)), values.argmin(axis=1)]
    value_error = np.maximum(polynomials.truncation_error(nearest), error)
    return Minima(
        x, value, x_error, value_error, values[:, [0, -1]], surrogate.beyond().sum(axis=2)
    )


def _bound_between(left: Array, right: Array, bend: Array) -> tuple[Array, Array]:
    """The least that the objective can be between two visits, and where."""
    (a, value_a, slope_a), (b, value_b, slope_b) = left, right
    width = b - a
    sag = bend * width**2 / 2
    with np.errstate(all="ignore"):
        step = (value_a - value_b + slope_b * width + sag) / (slope_b - slope_a + bend * width)
        bound = value_a + step * (slope_a - bend * step / 2)
    return np.where((step > 1e-8) & (step < width - 1e-8), bound, np.inf), a + step


def _branch_and_bound(surrogate: Surrogate, visited: Array, bend: Array) -> tuple[Array, Array]:
    """`visited` holds position, value and slope, shape (3, windows, visits)."""
    every = np.arange(visited.shape[1])
    x, value = visited[:2, every, visited[1].argmin(axis=1)]
    left, right = visited[:, :, :-1], visited[:, :, 1:]
    # One column per open interval: its left visit, its right visit, its bound and where to look.
    intervals = np.concatenate([left, right, _bound_between(left, right, bend[:, None])])
    rows, residuals = every, surrogate.residuals
    for visit in range(200):
        local = np.arange(len(rows))
        choice = intervals[6].argmin(axis=1)
        chosen = intervals[:, local, choice]
        going = chosen[6] < value[rows] * (1 - 1e-14)
        if not going.any():
            break
        if 3 * going.sum() < len(rows):
            rows, residuals, intervals = rows[going], residuals[going], intervals[:, going]
            local, choice, chosen, going = (
                local[: len(rows)],
                choice[going],
                chosen[:, going],
                going[going],
            )
        at = np.where(going, chosen[7], 0)
        if visit < 3:
            at = np.where(going, _secant(chosen), 0)
        weights, rates = surrogate.weights(at)
        cut = np.matvec(residuals, np.sign(np.vecmat(weights, residuals)))
        new = np.stack([at, np.vecdot(cut, weights), np.vecdot(cut, rates)])
        better = going & (new[1] < value[rows])
        x[rows[better]], value[rows[better]] = new[:2, better]

        left, right = np.stack([chosen[:3], new], axis=2), np.stack([new, chosen[3:6]], axis=2)
        halves = np.concatenate([left, right, _bound_between(left, right, bend[rows, None])])
        halves[6, ~going] = np.inf
        intervals[:, local, choice] = halves[:, :, 0]
        intervals = np.concatenate([intervals, halves[:, :, 1:]], axis=2)
    return x, value


def _secant(interval: Array) -> Array:
    """Where the slope would vanish. While an interval holds many kinks, this beats the crossing."""
    a, _, slope_a, b, _, slope_b, _, crossing = interval
    with np.errstate(all="ignore"):
        return np.where(
            (slope_a < 0) & (slope_b > 0), a - slope_a * (b - a) / (slope_b - slope_a), crossing
        )
