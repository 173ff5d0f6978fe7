"""Tables that stand in for a costly smooth function at many points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from copulab.numerics import chebyshev
from copulab.numerics.arrays import Array


@dataclass(frozen=True)
class Piecewise:
    """Polynomials on equal pieces of [0, end]. Their values may be vectors."""

    # Shape (powers, pieces, ...), in a variable that runs from -1 to 1 within each piece.
    coefficients: Array
    end: float

    @classmethod
    def of(
        cls, function: Callable[[Array], Array], end: float, pieces: int, count: int = 8
    ) -> "Piecewise":
        x = (chebyshev.nodes_between(0, 1, count)[:, None] + np.arange(pieces)) * (end / pieces)
        return cls(np.tensordot(chebyshev.to_powers(count), function(x), 1), end)

    def __call__(self, x: Array) -> Array:
        """Beyond the end, the value at the end."""
        pieces = self.coefficients.shape[1]
        place = np.minimum(x * (pieces / self.end), pieces * (1 - 1e-16))
        piece = place.astype(np.intp)
        within = 2 * (place - piece) - 1
        within = within.reshape(within.shape + (1,) * (self.coefficients.ndim - 2))
        values = self.coefficients[-1].take(piece, axis=0, mode="clip")
        for coefficients in self.coefficients[-2::-1]:
            values *= within
            values += coefficients.take(piece, axis=0, mode="clip")
        return values
