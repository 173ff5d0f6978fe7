"""What is minimised: its solver within a window, and its slope for a second parameter."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from copulab.estimation.minimisers.least_absolute import least_absolute, least_largest
from copulab.estimation.minimisers.norms import least_maximum, least_squares
from copulab.estimation.minimisers.smooth import least_value
from copulab.estimation.minimisers.surrogate import Surrogate
from copulab.estimation.minimisers.windows import Minima
from copulab.numerics.arrays import Array

Solver = Callable[[Surrogate], Minima]


class Tangent(NamedTuple):
    """A criterion near its minimum in theta, a row per sample."""

    value: Array
    # Its derivative in each residual.
    gradient: Array
    # Weights of the residuals whose sum stays put along the kink on which the minimum lies.
    kink: Array


class Criterion(NamedTuple):
    # Takes residuals at the nodes of windows, shape (windows, nodes, n).
    solve: Callable[[Array], Minima]
    # Takes the residuals at the minimum, and their rates along the axis.
    tangent: Callable[[Array, Array], Tangent]
    has_kinks: bool


def _of_squares(residuals: Array, rates: Array) -> Tangent:
    return Tangent(np.vecdot(residuals, residuals), 2 * residuals, rates)


def _of_maximum(residuals: Array, rates: Array) -> Tangent:
    rows, size = np.arange(len(residuals)), np.abs(residuals)
    gradient, kink = np.zeros((2, *residuals.shape))
    # The kink is where the largest residual meets the largest of those that move the other way.
    largest, signs = size.argmax(axis=1), np.sign(residuals)
    opposed = signs * rates * (signs * rates)[rows, largest, None] < 0
    rival = (size * opposed).argmax(axis=1)
    gradient[rows, largest] = kink[rows, largest] = signs[rows, largest]
    kink[rows, rival] -= signs[rows, rival]
    return Tangent(size[rows, largest], gradient, kink)


def _of_absolute(residuals: Array, rates: Array) -> Tangent:
    size, kink = np.abs(residuals), np.zeros(residuals.shape)
    nearest = ((size + 1e-12) / (np.abs(rates) + 1e-100)).argmin(axis=1)
    kink[np.arange(len(kink)), nearest] = 1
    return Tangent(size.sum(axis=1), np.sign(residuals), kink)


def _unordered(solver: Solver, barrier: float) -> Solver:
    """Such residuals rule out nothing, so the search goes on to `barrier` times the least value."""

    def solve(surrogate: Surrogate) -> Minima:
        found = solver(surrogate)
        return replace(found, floors=found.ends / barrier)

    return solve


_SOLVERS = {"cvm": least_squares, "ks": least_maximum, "l1": least_absolute}
_TANGENTS = {"cvm": _of_squares, "ks": _of_maximum, "l1": _of_absolute}


def norm_solver(norm: str, ordered: bool, barrier: float = np.inf) -> Solver:
    """`ordered` says that all residuals fall along the axis."""
    if ordered:
        return _SOLVERS[norm]
    return _unordered(least_largest if norm == "ks" else _SOLVERS[norm], barrier)


def norm_criterion(norm: str, ordered: bool) -> Criterion:
    # Where theta has two dips, the search along the second parameter leads to the other one.
    solver = norm_solver(norm, ordered, 9 if norm == "cvm" else 3)
    return Criterion(lambda values: solver(Surrogate.of(values)), _TANGENTS[norm], norm != "cvm")


# A smooth objective is its own single residual. Its search in theta stops at the first dip.
OWN_VALUE = Criterion(
    lambda values: least_value(values[..., 0], 0.0),
    lambda values, _: Tangent(values[:, 0], np.ones(values.shape), np.zeros(values.shape)),
    False,
)
