"""Checkerboard, rook and Bernstein copulas."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from copulab.copulas.copula import Copula
from copulab.copulas.partitions.axis import Axis, overlap
from copulab.copulas.partitions.bases import Basis, BinomialBasis, Indicators
from copulab.copulas.partitions.cells import Cells, checked_table, even, require_margins
from copulab.copulas.partitions.partition import PartitionCopula
from copulab.errors import InputError
from copulab.numerics.arrays import Array, whole_number

MOST_FUNCTIONS = 10_000_000
_MOST_CELLS_FOR_TAU = 30_000**2


class FinitePartitionCopula(PartitionCopula):
    _basis: Callable[[int], Basis]

    def __init__(self, table: ArrayLike, *, sharpness: int = 1) -> None:
        array = checked_table(table)
        if array.any() and np.all(array == array.round()):
            array /= array.sum()
        masses = [np.full(size, 1 / size) for size in array.shape]
        cure = "Give probabilities, or whole counts with equal sums along each axis."
        require_margins(array, masses, cure)
        self._assemble(Cells.of_table(array), array.shape, sharpness)

    @classmethod
    def from_data(cls, x: ArrayLike, size: int | None = None, *, sharpness: int = 1) -> Self:
        """Fit to the ranks of an (n, d) array, on a grid of `size` (default n) cells a side."""
        cells = Cells.of_data(x)
        size = np.shape(x)[0] if size is None else whole_number(size, "size", 1)
        return cls._of_cells(cells, size, sharpness)

    @classmethod
    def from_copula(cls, copula: Copula, size: int, *, sharpness: int = 1) -> Self:
        """Approximate any copula on a grid of `size` cells a side."""
        if not isinstance(copula, Copula):
            raise InputError(f"from_copula needs a copula, not {copula!r}")
        return cls._of_cells(Cells.of_copula(copula, size), int(size), sharpness)

    @classmethod
    def _of_cells(cls, cells: Cells, size: int, sharpness: int) -> Self:
        copula = object.__new__(cls)
        copula._assemble(cells, (size,) * len(cells.edges), sharpness)
        return copula

    def _assemble(self, cells: Cells, sizes: tuple[int, ...], sharpness: int) -> None:
        sharpness, axes = whole_number(sharpness, "sharpness", 1), []
        if max(sizes) * sharpness > MOST_FUNCTIONS:
            raise InputError(f"size times sharpness must be at most {MOST_FUNCTIONS:,}")
        for edges, size in zip(cells.edges, sizes, strict=True):
            fine = size * sharpness
            shares = overlap(edges, even(size)) @ overlap(even(size), even(fine))
            axes.append(Axis(self._basis(fine), np.arange(float(fine)), shares))
        PartitionCopula.__init__(self, cells.weights, cells.strata, tuple(axes))


class Bernstein(FinitePartitionCopula):
    """A polynomial copula, from a table of probabilities or counts with uniform margins.

    With `sharpness=K`, each function is the sum of K neighbours in a partition K times as large,
    which keeps more of the table's dependence.
    """

    _basis = BinomialBasis


class Checkerboard(FinitePartitionCopula):
    """Uniform within each cell of a table of probabilities or counts with uniform margins."""

    _basis = Indicators

    @classmethod
    def rook(cls, permutations: ArrayLike) -> Self:
        """One cell in each row and column. Give a permutation of 0, ..., m - 1 per coordinate."""
        try:
            strata = np.array(permutations, dtype=float)
        except (TypeError, ValueError):
            strata = np.empty(0)
        if strata.ndim != 2 or len(strata) < 2 or not strata.size:
            raise InputError(
                "permutations must be two or more lists of one length, as in [[0, 1, 2], [1, 2, 0]]"
            )
        size = strata.shape[1]
        for j, row in enumerate(strata):
            if missing := np.setdiff1d(np.arange(size), row).tolist():
                raise InputError(
                    f"permutations must each hold 0 to {size - 1} once, "
                    f"but number {j} (counted from 0) lacks {missing[0]}"
                )
        return cls.from_data(strata.T) if size > 1 else cls(np.ones([1] * len(strata)))

    def _creases(self) -> tuple[Array, ...]:
        return tuple(even(len(axis.indices)) for axis in self._axes)

    def _pair_tau(self, j: int, k: int) -> float:
        """Two draws from one row or column of the table are as often concordant as not."""
        table = self._pair_table(j, k)
        first, second = self._axes[j].shares, self._axes[k].shares
        self._limit_tau(first.shape[1] * second.shape[1], _MOST_CELLS_FOR_TAU)
        # Strata that share a cell of the grid are not ordered, so spread those over the grid.
        if first.nnz > first.shape[1]:
            table = (first.T @ table).tocsr()
        if second.nnz > second.shape[1]:
            table = table @ second
        above, balance = np.zeros(table.shape[1]), 0.0
        for start, stop in zip(table.indptr[:-1], table.indptr[1:], strict=True):
            columns, masses = table.indices[start:stop], table.data[start:stop]
            running = above.cumsum()
            balance += masses @ (2 * running[columns] - above[columns] - running[-1])
            above[columns] += masses
        return 2 * balance
