"""Random numbers for several samples at once, each sample from its own generator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from copulab.numerics.arrays import Array


@dataclass(frozen=True)
class Streams:
    """Every method returns `count` variables, shaped (count, samples, n)."""

    generators: Sequence[Generator]
    n: int

    def _fill(self, count: int, draw: Callable[[Generator, Array], object]) -> Array:
        values = np.empty((len(self.generators), count, self.n))
        for generator, out in zip(self.generators, values, strict=True):
            draw(generator, out)
        return np.ascontiguousarray(values.swapaxes(0, 1))

    def uniform(self, count: int) -> Array:
        values = self._fill(count, lambda rng, out: rng.random(out=out))
        return np.maximum(values, 2.0**-54, out=values)

    def normal(self, count: int) -> Array:
        return self._fill(count, lambda rng, out: rng.standard_normal(out=out))

    def log_exponential(self, count: int) -> Array:
        return np.log(-np.log(self.uniform(count)))

    def log_gamma(self, shape: float) -> Array:
        """The logarithm of one gamma variable, shaped (samples, n)."""
        if shape < 1:
            # The variable itself underflows for a small shape; G(a) = G(a + 1) U^(1/a) does not.
            return self.log_gamma(shape + 1) + np.log(self.uniform(1)[0]) / shape
        values = self._fill(1, lambda rng, out: rng.standard_gamma(shape, out=out))[0]
        return np.log(np.maximum(values, 1e-300))
