"""Negative binomial and Poisson copulas: a finite block of the table, and then its diagonal."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import beta as beta_function

from copulab.copulas.copula import TailDependence
from copulab.copulas.parametric import Domain
from copulab.copulas.partitions.axis import Axis, overlap
from copulab.copulas.partitions.bases import InfiniteBasis, NegativeBinomialBasis, PoissonBasis
from copulab.copulas.partitions.cells import Cells, checked_table, observations, require_margins
from copulab.copulas.partitions.partition import PartitionCopula
from copulab.errors import InputError
from copulab.numerics.arrays import Array, whole_number

_PARAMETER = Domain(0.01, 1000)
_LARGEST_BLOCK = 1_000_000


class InfinitePartitionCopula(PartitionCopula):
    @property
    def _summary(self) -> str:
        return ", ".join(f"{name}={value:g}" for name, value in vars(self._axes[0].basis).items())

    def _take_table(self, basis: InfiniteBasis, table: ArrayLike | None, dim: int | None) -> None:
        if table is None:
            block = np.empty([0] * whole_number(2 if dim is None else dim, "dim", 2))
        else:
            block = checked_table(table)
            if len(set(block.shape)) > 1 or dim not in (None, block.ndim):
                axes = dim or block.ndim
                raise InputError(f"table must have {axes} axes of one length, not {block.shape}")
            masses = basis.mass(np.arange(len(block)))
            cure = f"The margins must be {', '.join(f'{m:.12g}' for m in masses[:4])}"
            require_margins(block, [masses] * block.ndim, cure + ("..." if len(block) > 4 else "."))
        shares = [sparse.eye_array(len(block), format="csr")] * block.ndim
        self._append_diagonal(basis, block[block > 0], np.array(np.nonzero(block)), shares)

    @classmethod
    def _of_data(cls, basis: InfiniteBasis, x: ArrayLike) -> Self:
        """The ranks fill the block. The diagonal gets the chance of a new record, 1/(n + 1)."""
        cells = Cells.of_data(x)
        end = basis.index_leaving(1 / (np.shape(x)[0] + 1))
        size = int(np.clip(np.ceil(end - 1e-6), 1, _LARGEST_BLOCK))
        below = 1 - basis.mass_from(np.arange(size + 1))
        shares = [overlap(edges, below / below[-1]) for edges in cells.edges]
        copula = object.__new__(cls)
        copula._append_diagonal(basis, cells.weights * below[-1], cells.strata, shares)
        return copula

    def _append_diagonal(
        self, basis: InfiniteBasis, weights: Array, strata: Array, shares: list[sparse.csr_array]
    ) -> None:
        size = shares[0].shape[1]
        tail, steps = basis.series(size, len(shares))
        masses = basis.mass(tail) * steps
        tail, masses = tail[masses > 0], masses[masses > 0]
        indices, identity = np.append(np.arange(size), tail), sparse.eye_array(len(tail))
        axes = [Axis(basis, indices, sparse.block_diag([s, identity], "csr")) for s in shares]
        diagonal = [s.shape[0] + np.arange(len(tail)) for s in shares]
        every = np.append(weights, masses), np.hstack([strata, diagonal])
        PartitionCopula.__init__(self, *every, tuple(axes))


class NegativeBinomial(InfinitePartitionCopula):
    """Dependent in the upper tail, the more so the larger `beta`.

    The table is diagonal, except that it may start with the square block `table`, whose margins
    must be beta/((beta + i)(beta + i + 1)).
    """

    def __init__(
        self, beta: float, table: ArrayLike | None = None, *, dim: int | None = None
    ) -> None:
        self._take_table(NegativeBinomialBasis(_PARAMETER.checked(beta, "beta")), table, dim)

    @classmethod
    def from_data(cls, x: ArrayLike, beta: float | None = None) -> Self:
        """Fit the block to the ranks of an (n, d) array. A smaller `beta` smooths more."""
        return cls._of_data(NegativeBinomialBasis(_smoothing(beta, "beta", x)), x)

    @property
    def beta(self) -> float:
        return vars(self._axes[0].basis)["beta"]

    @property
    def tail_dependence(self) -> TailDependence:
        # 1 - C(2 beta, beta)/4^beta, in a form that cannot overflow.
        return TailDependence(0.0, float(1 - beta_function(self.beta + 0.5, 0.5) / np.pi))


class Poisson(InfinitePartitionCopula):
    """More dependent the larger `gamma`, but without tail dependence.

    The table is diagonal, except that it may start with the square block `table`, whose margins
    must be gamma^i/(1 + gamma)^(i + 1).
    """

    def __init__(
        self, gamma: float, table: ArrayLike | None = None, *, dim: int | None = None
    ) -> None:
        self._take_table(PoissonBasis(_PARAMETER.checked(gamma, "gamma")), table, dim)

    @classmethod
    def from_data(cls, x: ArrayLike, gamma: float | None = None) -> Self:
        """Fit the block to the ranks of an (n, d) array. A smaller `gamma` smooths more."""
        return cls._of_data(PoissonBasis(_smoothing(gamma, "gamma", x)), x)

    @property
    def gamma(self) -> float:
        return vars(self._axes[0].basis)["gamma"]


def _smoothing(value: float | None, name: str, x: ArrayLike) -> float:
    """By default, more rows are smoothed less."""
    if value is None:
        return float(min(np.ceil(np.sqrt(len(observations(x)))), 20))
    return _PARAMETER.checked(value, name)
