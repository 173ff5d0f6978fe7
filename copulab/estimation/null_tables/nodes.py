"""Where a null table applies, where its nodes lie, and the simulation of one of them."""

from collections.abc import Sequence
from typing import NamedTuple
from zlib import crc32

import numpy as np

from copulab.estimation.block import Block
from copulab.estimation.family import Family, FreeFamily, for_columns
from copulab.estimation.fitted import member_of
from copulab.estimation.margins import PLAIN_MARGINS
from copulab.estimation.method import Method
from copulab.estimation.plugins.declarations import Statistic
from copulab.estimation.resampling import as_columns, fit_and_measure, simulated_blocks
from copulab.numerics.arrays import Array

# Samples at each node. They leave an error of 0.003 in a 5% level.
SIZE = 5000
# Along atanh(tau), where interpolation then moves a 5% level by less than that.
_SPACING = 0.15
_FEWEST_STEPS = 6
_TRIAL_ROWS = 50
ON_SCALE = "a plugin reads sample.x, whose distribution depends on more than the copula"
# Estimates pile up within a few standard errors of a bound, so further nodes lie there.
_ERRORS_FROM_BOUND = np.array([0.5, 1, 1.5, 2.1, 2.8, 4])
_ALMOST_PERFECT = np.arctanh(0.95)


class Node(NamedTuple):
    """Only arrays: `np.savez(file, **node._asdict())` stores it, and `Node(**np.load(file))` reads.

    `estimates` of theta and `statistics` have a row per sample, and NaN where something failed.
    """

    theta: Array
    estimates: Array
    statistics: Array
    # The first such failure, or "".
    fault: Array


def why_no_table(family: Family | None, margins: str, tied: bool = False) -> str | None:
    """Why one table cannot serve all samples of a size, or None if it can.

    Known margins have tables of their own. See also `depends_on_scale`.
    """
    if family is None:
        return "independence has no parameter"
    if isinstance(family, FreeFamily):
        return f"both theta and {family.second.name} are estimated"
    if margins not in PLAIN_MARGINS:
        return "the margins are fitted"
    return "the data have ties" if tied else None


def depends_on_scale(
    family: Family, method: Method, statistics: Sequence[Statistic], margins: str
) -> bool:
    """Whether an estimate or a statistic changes with the scale of `sample.x`.

    A table's samples are uniform, so it then holds for no other margins.
    """
    copula = family(family.theta_from_tau(family.space.sign * 0.4))
    (block,) = simulated_blocks(copula, _TRIAL_ROWS, margins, 2, np.random.default_rng(0))

    def results(x: Array) -> Array:
        seen = Block(block.with_margins("known").points, margins, block.seeds, observed=x)
        fitted, found, _ = fit_and_measure(seen, family, method, statistics)
        return np.column_stack([fitted.thetas, as_columns(found, len(seen))])

    return not np.allclose(results(block.x), results(np.exp(6 * block.x)), equal_nan=True)


def node_thetas(family: Family, n: int, dim: int = 2) -> Array:
    """The parameter at each node, in rising order. The ends are those of the search range."""
    space = for_columns(family, dim).space
    low, high = space.range
    steps = max(int(np.ceil((high - low) / _SPACING)), _FEWEST_STEPS)
    axis = np.linspace(low, high, steps + 1)
    # The standard error of tau under independence.
    near = _ERRORS_FROM_BOUND * 2 / (3 * np.sqrt(n))
    near = near[(near < (high - low) / 3) & (np.diff(near, prepend=0) < axis[1] - axis[0])]
    for end, inward in ((low, 1), (high, -1)):
        if abs(end) < _ALMOST_PERFECT and near.size:
            depth = inward * (axis - end)
            axis = np.append(axis[(depth == 0) | (depth > near[-1] + near[0])], end + inward * near)
    return space.theta_at(np.sort(axis))


def simulate_node(
    family: Family,
    method: Method,
    statistics: Sequence[Statistic],
    n: int,
    dim: int,
    node: int,
    size: int,
    seed: int,
    margins: str = "ranks",
    like: Array | None = None,
) -> Node:
    """Node number `node` of `node_thetas`. Every method and statistic meets the same samples.

    With `like`, the points of one sample, the table belongs to that sample's ties.
    """
    theta = node_thetas(family, n, dim)[node]
    rng = np.random.default_rng([seed, crc32(f"null table {family.name}".encode()), n, dim, node])
    estimates, measured, fault = [], [], ""
    for block in simulated_blocks(member_of(family, theta, dim), n, margins, size, rng, like):
        fitted, found, messages = fit_and_measure(block, family, method, statistics)
        estimates.append(fitted.thetas)
        measured.append(as_columns(found, len(block)))
        block.forget()
        fault = fault or next(iter(messages), "")
    return Node(np.array(theta), np.concatenate(estimates), np.vstack(measured), np.array(fault))
