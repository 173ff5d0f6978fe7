"""The table of a partition-of-unity copula, kept as a list of the cells that have mass."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from copulab.copulas.copula import Copula
from copulab.errors import InputError
from copulab.numerics.arrays import Array, numbers_in, whole_number

MARGIN_TOLERANCE = 1e-9
MOST_GRID_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Cells:
    """Each axis is cut into strata. Cell r lies in stratum `strata[j, r]` of axis j."""

    weights: Array
    strata: Array
    edges: tuple[Array, ...]
    """For each axis, the mass below each stratum, and a final one."""

    @classmethod
    def of_table(cls, table: Array) -> "Cells":
        """From a checked table whose strata all have the same mass."""
        return cls(table[table > 0], np.array(np.nonzero(table)), tuple(map(even, table.shape)))

    @classmethod
    def of_data(cls, x: ArrayLike) -> "Cells":
        """A cell per distinct row. Tied values share a stratum as wide as all their ranks."""
        columns = observations(x).T
        found = [np.unique(c, return_inverse=True, return_counts=True) for c in columns]
        strata, counts = np.unique([codes for _, codes, _ in found], axis=1, return_counts=True)
        n = columns.shape[1]
        edges = tuple(np.append(0, ties.cumsum()) / n for _, _, ties in found)
        return cls(counts / n, strata, edges)

    @classmethod
    def of_copula(cls, copula: Copula, size: int) -> "Cells":
        """The copula's mass in each cell of an even grid."""
        size, dim = whole_number(size, "size", 1), copula.dim
        if size**dim > MOST_GRID_CELLS:
            raise InputError(
                f"size {size} in {dim} dimensions makes more than {MOST_GRID_CELLS:,} cells. "
                "Lower it, or pass a sample of the copula to from_data."
            )
        table = copula.cdf(np.stack(np.meshgrid(*[even(size)[1:]] * dim, indexing="ij"), axis=-1))
        for axis in range(dim):
            table = np.diff(table, axis=axis, prepend=0)
        table[table < 1e-15] = 0
        # Dropping negative noise moves the margins, and proportional fitting puts them back.
        for _ in range(1000):
            if all(np.abs(size * _margin(table, j) - 1).max() < 1e-11 for j in range(dim)):
                break
            for j in range(dim):
                table /= size * _margin(table, j)
        return cls.of_table(table)


def observations(x: ArrayLike) -> Array:
    """Data as finite floats, with a row per observation and a column per variable."""
    array = numbers_in(x, "data must hold numbers, in rows of equal length")
    if array.ndim != 2 or min(array.shape) < 2:
        raise InputError(f"data need two or more rows and columns, but have shape {array.shape}")
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise InputError(
            f"data hold {array[row, column]} in row {row}, column {column} (counted from 0). "
            "Drop incomplete rows first."
        )
    return array


def even(size: int) -> Array:
    """The edges of `size` equal strata."""
    return np.arange(size + 1) / size


def checked_table(table: ArrayLike) -> Array:
    array = numbers_in(table, "table must hold numbers, in rows of equal length")
    if array.ndim < 2 or not array.size:
        raise InputError(f"table needs an axis for each of two or more coordinates, not {table!r}")
    bad = ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        place = np.argwhere(bad)[0].tolist()
        raise InputError(f"table must hold numbers >= 0, but has {array[bad][0]:g} at {place}")
    return array


def require_margins(table: Array, masses: list[Array], cure: str) -> None:
    """Refuse a table unless its sums along each axis are these masses."""
    for axis, wanted in enumerate(masses):
        found = _margin(table, axis).ravel()
        i = np.abs(found - wanted).argmax()
        if abs(found[i] - wanted[i]) > MARGIN_TOLERANCE:
            part = ("row", "column")[axis] if table.ndim == 2 else f"along axis {axis}, slice"
            raise InputError(
                f"table has wrong margins: {part} {i} (counted from 0) has mass {found[i]:.12g} "
                f"and needs {wanted[i]:.12g}. {cure}"
            )


def _margin(table: Array, axis: int) -> Array:
    return table.sum(axis=tuple(j for j in range(table.ndim) if j != axis), keepdims=True)
