"""Coordinates as log-odds, log(u/(1 - u)), which keep as many digits near 1 as near 0."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, log_expit

from copulab.errors import notify
from copulab.numerics.arrays import Array, strictly_inside

# Beyond these log-odds, a coordinate keeps less than twelve digits of its distance from 1.
NEAR_ONE = 9.0
_TOLERANCE = 1e-4


def level_of(odds: Array) -> Array:
    return strictly_inside(expit(odds))


def rounding_of(odds: Array) -> Array:
    """The logarithm of the true distance from 1 over that of the rounded coordinate."""
    return np.where(odds > NEAR_ONE, log_expit(-odds) - np.log1p(-level_of(odds)), 0)


def report_rounding(logpdf: Callable[[Array], Array] | None, odds: Array) -> None:
    """Say so if rounding these points to coordinates changes the density, or if there is none."""
    error = np.abs(rounding_of(odds))
    if not (rough := (error > _TOLERANCE).any(axis=0)).any():
        return
    if logpdf:
        u, error = level_of(odds[:, rough]), error[:, rough]
        moved = np.where(error > _TOLERANCE, 1 - 2 * (1 - u), u)
        with np.errstate(invalid="ignore"):
            if not (np.abs(logpdf(moved) - logpdf(u)) * error.max(axis=0) > _TOLERANCE).any():
                return
    notify(
        "a value lies too far in its margin's upper tail for this copula, which cannot tell "
        "probabilities within 1e-16 of 1 apart. The result there is not accurate."
    )
