"""One coordinate of a partition-of-unity copula: its distribution within each stratum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from copulab.copulas.partitions.bases import Basis
from copulab.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Axis:
    """Stratum s mixes the basis's densities number `indices` in the proportions `shares[s]`.

    That covers ties, a table coarser or finer than the data, and sums of neighbouring functions.
    Functions of points return an array (strata, points).
    """

    basis: Basis
    indices: Array
    shares: sparse.csr_array

    def cdf(self, u: Array) -> Array:
        return self.shares @ self.basis.cdf(self.indices[:, None], u)

    def log_density(self, u: Array) -> Array:
        terms = self.basis.log_density(self.indices[self.shares.indices, None], u)
        if self._is_unmixed:
            return terms
        terms += np.log(self.shares.data)[:, None]
        return np.logaddexp.reduceat(terms, self.shares.indptr[:-1])

    def means(self) -> Array:
        return self.shares @ self.basis.mean(self.indices)

    def draw(self, strata: Array, rng: np.random.Generator) -> Array:
        entries = strata
        if not self._is_unmixed:
            # Each row of shares sums to one, so stratum s owns (s, s + 1] of their running sum.
            found = np.searchsorted(self._running_shares, strata + rng.random(len(strata)))
            entries = np.clip(found, self.shares.indptr[strata], self.shares.indptr[strata + 1] - 1)
        return self.basis.draw(self.indices[self.shares.indices[entries]], rng)

    @property
    def _is_unmixed(self) -> bool:
        return self.shares.nnz == self.shares.shape[0]

    @cached_property
    def _running_shares(self) -> Array:
        return self.shares.data.cumsum()


def overlap(rows: Array, columns: Array) -> sparse.csr_array:
    """For two sets of edges on [0, 1], the share of each row's interval in each column's."""
    cuts = np.union1d(rows, columns)
    row, column = (np.searchsorted(edges, cuts[:-1], "right") - 1 for edges in (rows, columns))
    shares = np.diff(cuts) / np.diff(rows)[row]
    return sparse.csr_array((shares, (row, column)), shape=(len(rows) - 1, len(columns) - 1))
