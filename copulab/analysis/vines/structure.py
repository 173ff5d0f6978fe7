"""Which pairs a vine joins, tree by tree."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from copulab.analysis.vines import matrices
from copulab.errors import InputError
from copulab.io.files import write_atomically
from copulab.numerics.arrays import Array, whole_number
from copulab.text import decode

MOST_LISTED_VARIABLES = 8
_MOST_BYTES = 10_000_000

Pair = tuple[int, int]
FilePath = str | os.PathLike[str]


class Link(NamedTuple):
    """An edge without its copula."""

    pair: Pair
    given: tuple[int, ...]


@dataclass(frozen=True, init=False, repr=False)
class VineStructure:
    """The trees of a regular vine, from the lower-triangular matrix of R's VineCopula.

    Only the matrix counts variables from 1, as R does. Everything else counts from 0.
    """

    _columns: tuple[matrices.Column, ...]

    def __init__(self, matrix: ArrayLike) -> None:
        object.__setattr__(self, "_columns", matrices.checked_columns(matrix))

    def __repr__(self) -> str:
        return f"VineStructure({self.matrix.tolist()})"

    @classmethod
    def c_vine(cls, order: Sequence[int]) -> "VineStructure":
        """Stars: `order[0]` is the centre of the first tree, `order[1]` of the second, etc."""
        labels = _labels(order)
        return cls(matrices.square([labels[k::-1] for k in reversed(range(len(labels)))]))

    @classmethod
    def d_vine(cls, order: Sequence[int]) -> "VineStructure":
        """Paths: the first tree joins the neighbours in `order`."""
        labels = _labels(order)
        columns = [(labels[k], *labels[:k]) for k in reversed(range(len(labels)))]
        return cls(matrices.square(columns))

    @staticmethod
    def count(dim: int) -> int:
        """How many regular vines there are on `dim` labelled variables."""
        d = whole_number(dim, "dim", 2)
        if d > 1000:
            raise InputError(f"vines are counted on at most 1,000 variables, not {d:,}")
        return math.factorial(d) // 2 * 2 ** ((d - 2) * (d - 3) // 2)

    @classmethod
    def in_natural_order(cls, dim: int) -> list["VineStructure"]:
        """The 2^((dim - 2)(dim - 3)/2) matrices from which relabelling gives every vine."""
        d = whole_number(dim, "dim", 2)
        if d > MOST_LISTED_VARIABLES:
            raise InputError(
                f"{d} variables have 2^{(d - 2) * (d - 3) // 2} vines in natural order;"
                f" the limit is {MOST_LISTED_VARIABLES} variables"
            )
        return [cls(matrices.square(columns)) for columns in matrices.natural_order_columns(d)]

    @classmethod
    def load(cls, path: FilePath) -> "VineStructure":
        """Read a matrix as R's `print`, `write.table` or `write.csv` leave it."""
        text = read_small_text(path)
        try:
            return cls(matrices.parse_matrix(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: FilePath) -> None:
        """Write the matrix for R's `as.matrix(read.csv(path, header = FALSE))`."""
        write_atomically(path, "".join(",".join(map(str, row)) + "\n" for row in self.matrix))

    @property
    def dim(self) -> int:
        return len(self._columns)

    @property
    def matrix(self) -> Array:
        return matrices.square(self._columns)

    @property
    def order(self) -> tuple[int, ...]:
        """The Rosenblatt transform conditions each of these variables on those before it."""
        return tuple(column[0] - 1 for column in reversed(self._columns))

    @cached_property
    def trees(self) -> tuple[tuple[Link, ...], ...]:
        """For each tree, its edges as (pair, given), in the order of the matrix's columns."""
        return tuple(tuple(self._links(tree)) for tree in range(1, self.dim))

    def _links(self, tree: int) -> Iterator[Link]:
        for column in self._columns[:-tree]:
            partner, *given = (label - 1 for label in column[-tree:])
            yield Link((column[0] - 1, partner), tuple(sorted(given)))


def _labels(order: Sequence[int]) -> tuple[int, ...]:
    variables = [whole_number(variable, "a variable", 0) for variable in order]
    if sorted(variables) != list(range(len(variables))):
        raise InputError(f"order must hold each of 0 to {len(variables) - 1} once, not {variables}")
    return tuple(variable + 1 for variable in variables)


def read_small_text(path: FilePath) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is past the limit of {_MOST_BYTES // 10**6} MB for a vine.")
    return decode(data, source=path)
