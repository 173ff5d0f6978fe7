"""Correlation matrices."""

from typing import Any

import numpy as np

from copulab.errors import InputError
from copulab.numerics.arrays import Array, numbers_in


def checked_correlation(matrix: Any) -> Array:
    """A read-only copy, refused unless it is a positive definite correlation matrix."""
    values = numbers_in(matrix, "rho must be a number or a square matrix of numbers")
    if values.ndim != 2 or values.shape[0] != values.shape[1] or len(values) < 2:
        raise InputError(f"rho must be a number or a square matrix, but has shape {values.shape}")
    if not np.allclose(values, values.T, rtol=0, atol=1e-10):
        raise InputError("the correlation matrix must be symmetric and finite")
    if not np.allclose(np.diag(values), 1, rtol=0, atol=1e-10):
        raise InputError("the correlation matrix must have ones on its diagonal")
    values = unit_diagonal(values)
    least = np.linalg.eigvalsh(values)[0]
    if least <= 1e-15:
        raise InputError(
            f"the correlation matrix is not positive definite: an eigenvalue is {least:.3g}"
        )
    values.setflags(write=False)
    return values


def unit_diagonal(covariance: Array) -> Array:
    scale = np.sqrt(np.diag(covariance))
    matrix = (covariance + covariance.T) / 2 / np.outer(scale, scale)
    np.fill_diagonal(matrix, 1)
    return matrix


def repaired(matrix: Array, least: float = 1e-4) -> Array:
    """The matrix if it is positive definite; else with its eigenvalues lifted, and rescaled."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] > 1e-10:
        return matrix
    return unit_diagonal((vectors * np.maximum(values, least)) @ vectors.T)
