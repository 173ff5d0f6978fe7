"""A family's member in more than two dimensions, where all pairs of columns are alike."""

from dataclasses import replace
from typing import Any

import numpy as np

from copulab.copulas.copula import Copula
from copulab.copulas.families.archimedean import Archimedean
from copulab.copulas.families.elliptical import Elliptical
from copulab.errors import InputError


def has_more_dimensions(pair: Any) -> bool:
    return isinstance(pair, Elliptical) or (isinstance(pair, Archimedean) and not pair.second)


def in_dimensions(pair: Any, dim: int) -> Copula:
    if dim == 2:
        return pair
    if not has_more_dimensions(pair):
        raise InputError(f"{pair} has only two dimensions")
    if isinstance(pair, Archimedean):
        return replace(pair, dim=dim)
    if pair.rho <= -1 / (dim - 1):
        raise InputError(
            f"a correlation common to {dim} columns must lie above {-1 / (dim - 1):.4g},"
            f" but is {pair.rho:.4g}"
        )
    return replace(pair, rho=np.where(np.eye(dim), 1.0, pair.rho))
