"""The minimum of a norm of smooth residuals that may rise or fall along the axis.

No window says anything about those beyond it, so all are visited.
"""

from collections.abc import Callable

import numpy as np

from copulab.estimation.family import Family
from copulab.estimation.minimisers.scan import Refinement, scan
from copulab.estimation.minimisers.surrogate import Surrogate, inner_products
from copulab.estimation.minimisers.windows import Minima, Windows, search
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import groups, row_chunks

Norm = Callable[[Array], Array]

_HALF_WIDTH, _NODES = 0.375, 10
_STEPS = 16
_STAGES = [Refinement(4, 3, 3)] * 2 + [Refinement(4, 3)] * 6


def minimise_unordered(
    curve: Callable[[Array, float, float, int], Array],
    norm: Norm,
    family: Family,
    shape: tuple[int, int],
) -> Array:
    """Each sample's theta. `shape` holds the number of samples, and of residuals in each."""

    def solve(windows: Windows) -> Minima:
        residuals = np.empty((len(windows.rows), _NODES, shape[1]))
        for key, at in groups(windows.keys):
            for part in row_chunks(len(at), shape[1] * _NODES):
                residuals[at[part]] = curve(windows.rows[at[part]], key.real, key.imag, _NODES)
        return least_anywhere(residuals, norm)

    start = np.full(shape[0], family.space.range[0] + _HALF_WIDTH)
    return family.space.theta_at(search(solve, start, family.space.range, _HALF_WIDTH))


def least_anywhere(residuals: Array, norm: Norm) -> Minima:
    """Within each window, from residuals shaped (windows, nodes, n)."""
    surrogate = Surrogate(residuals, inner_products(residuals, residuals))

    def objective(windows: Array, positions: Array) -> Array:
        weights, values = surrogate.weights(2 * positions - 1)[0], np.empty(len(windows))
        for window, at in groups(windows):
            values[at] = norm(weights[at] @ residuals[window])
        return values

    x = 2 * scan(objective, len(residuals), _STEPS, _STAGES) - 1
    (at, rate), omitted = surrogate.weights(x), surrogate.omitted_terms()
    value = norm(np.vecmat(at, residuals))
    value_error = np.maximum(*[np.abs(norm(np.vecmat(at + t, residuals)) - value) for t in omitted])
    error = np.maximum(*[surrogate.product(term, term) for term in omitted])
    error[error < 1e-14 * surrogate.gram[:, 0, 0]] = 0  # rounding
    x_error = surrogate.count * np.sqrt(error / (surrogate.product(rate, rate) + 1e-300))
    ends = norm(residuals[:, [0, -1]])
    return Minima(x, value, x_error, value_error, ends, np.full_like(ends, -np.inf))
