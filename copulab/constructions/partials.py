"""Mixed derivatives of distribution functions, of which the constructions' densities are made."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from copulab.arrays import Array, strictly_inside
from copulab.errors import InputError
from copulab.families.archimedean import Archimedean
from copulab.families.copula import Copula
from copulab.families.elliptical import Elliptical
from copulab.families.independence import Independence
from copulab.families.rotated import Rotated
from copulab.numerics.logs import log_sum

Coordinates = tuple[int, ...]

MOST_DERIVATIVES = 10


def log_partial(copula: Copula, u: Array, along: Coordinates) -> Array:
    """The logarithm of C's derivative, once in each of the coordinates `along` (in order)."""
    with np.errstate(divide="ignore"):
        if not along:
            return np.log(np.maximum(copula._cdf(u), 0))
        if hasattr(copula, "_log_partial"):
            return copula._log_partial(u, along)
        if len(along) == copula.dim:
            return copula._logpdf(u)
        if copula.dim == 2:
            return np.log(np.maximum(copula._conditional(u, along[0]), 0))
        if isinstance(copula, Independence):
            return np.log(np.delete(u, along, axis=0)).sum(axis=0)
        if isinstance(copula, Archimedean):
            logs = copula._log_generator(copula._score(u))
            joint = copula._log_derivative(log_sum(logs), len(along))
            return joint - copula._log_derivative(logs[list(along)], 1).sum(axis=0)
        if isinstance(copula, Elliptical):
            return _elliptical(copula, u.reshape(copula.dim, -1), list(along)).reshape(u.shape[1:])
    raise InputError(f"{type(copula).__name__} states no derivatives in {copula.dim} dimensions")


def is_singular(copula: Copula) -> bool:
    """Whether some of the mass lies on curves, so that there is no density."""
    if isinstance(copula, Rotated):
        return is_singular(copula.copula)
    return getattr(copula, "_singular", False)


def splits(along: Coordinates) -> Iterator[tuple[Coordinates, Coordinates]]:
    """Every subset with its complement, as the product rule needs them."""
    if len(along) > MOST_DERIVATIVES:
        raise InputError(f"this density is limited to {MOST_DERIVATIVES} dimensions")
    for size in range(len(along) + 1):
        for chosen in combinations(along, size):
            yield chosen, tuple(j for j in along if j not in chosen)


def _elliptical(copula: Elliptical, u: Array, held: list[int]) -> Array:
    """The held coordinates' density, times the others' conditional law, which is elliptical."""
    df, k = getattr(copula, "df", None), len(held)
    order = held + [j for j in range(copula.dim) if j not in held]
    matrix = copula.correlation[np.ix_(order, order)]
    x = ndtri(u[order]) if df is None else stdtrit(df, u[order])
    solved = np.linalg.solve(matrix[:k, :k], x[:k])
    rest = matrix[k:, k:] - matrix[k:, :k] @ np.linalg.solve(matrix[:k, :k], matrix[:k, k:])
    scale = np.sqrt(np.diag(rest))
    z = (x[k:] - matrix[k:, :k] @ solved) / scale[:, None]
    if df is None:
        v, outer, inner = ndtr(z), {}, {}
    else:
        v = stdtr(df + k, z * np.sqrt((df + k) / (df + (x[:k] * solved).sum(axis=0))))
        outer, inner = {"df": df}, {"df": df + k}
    kind = type(copula)
    density = kind(matrix[:k, :k], **outer)._logpdf(u[held]) if k > 1 else 0.0
    if len(v) == 1:
        return density + np.log(v[0])
    conditional = kind(rest / np.outer(scale, scale), **inner)
    return density + log_partial(conditional, strictly_inside(v), ())
