"""Rosenblatt's transform of a block of samples, at many values of theta."""

from itertools import pairwise

import numpy as np

from copulab.copulas.rotated import MIRRORED
from copulab.estimation.objectives.pair_formulas import PairFormulas
from copulab.numerics import chebyshev
from copulab.numerics.arrays import LARGEST, SMALLEST, Array
from copulab.numerics.blocks import cache_sized, groups
from copulab.numerics.ranks import along_rows

_TILE = 0.125
_NODES = 7
# The most that an interpolated probability may be off, as a root mean square.
_TOLERANCE = 1e-7
_MOST_VALUES = 8_000_000


class Conditionals:
    """The logits of P(V <= v | U = u).

    Positions that many samples share are computed. The others, close together, are interpolated
    within tiles of the axis, where the logit is nearly a polynomial however far out a point lies.
    """

    def __init__(self, formulas: PairFormulas, samples: Array, order: Array) -> None:
        """These samples of the block become the rows, with their points put in `order`."""
        family = formulas.family
        self._space, self._flipped = family.space, MIRRORED[family.rotation][1]
        self._formulas, self._n = formulas, formulas.block.n
        self._coordinates = np.stack(
            [along_rows(each, order[samples]) for each in formulas.coordinates(samples)]
        )
        bottom, top = family.space.range
        self._edges = np.linspace(bottom, top, int(np.ceil((top - bottom) / _TILE)) + 1)
        # By sample and tile: the logits at the nodes, unless they are too rough to interpolate.
        self._tiles: dict[tuple[int, int], Array | None] = {}

    def computed(self, rows: Array, axis: Array) -> Array:
        logits = np.empty((len(rows), self._n))
        distinct, index = np.unique(axis, return_inverse=True)
        thetas = self._space.theta_at(distinct)
        for which, at in groups(index):
            logits[at] = self._at(rows[at], thetas[which : which + 1])[:, 0]
        return logits

    def prepare(self, rows: Array, axis: Array) -> None:
        """Make the tiles that `interpolated` will need, for all samples together."""
        keys = dict.fromkeys(zip(rows.tolist(), self._tile_of(axis).tolist(), strict=True))
        if len(self._tiles) * _NODES * self._n > _MOST_VALUES:
            self._tiles = {key: self._tiles[key] for key in keys if key in self._tiles}
        missing = np.array([key for key in keys if key not in self._tiles], int).reshape(-1, 2)
        for tile, at in groups(missing[:, 1]):
            nodes = chebyshev.nodes_between(self._edges[tile], self._edges[tile + 1], _NODES)
            logits = self._at(missing[at, 0], self._space.theta_at(nodes))
            for row, each, smooth in zip(missing[at, 0], logits, _is_smooth(logits), strict=True):
                self._tiles[int(row), tile] = each if smooth else None

    def interpolated(self, rows: Array, axis: Array) -> Array:
        """Rows and positions come in rising order."""
        logits, tiles = np.empty((len(rows), self._n)), self._tile_of(axis)
        low, high = self._edges[tiles], self._edges[tiles + 1]
        weights = chebyshev.interpolation_weights((2 * axis - low - high) / (high - low), _NODES)
        changes = np.flatnonzero(np.diff(rows) | np.diff(tiles)) + 1
        rough = np.zeros(len(rows), bool)
        for first, last in pairwise([0, *changes.tolist(), len(rows)]):
            nodes = self._tiles[int(rows[first]), int(tiles[first])]
            if nodes is None:
                rough[first:last] = True
            else:
                np.dot(weights[first:last], nodes, out=logits[first:last])
        if rough.any():
            logits[rough] = self.computed(rows[rough], axis[rough])
        return logits

    def _tile_of(self, axis: Array) -> Array:
        return np.searchsorted(self._edges[1:-1], axis)

    def _at(self, rows: Array, thetas: Array) -> Array:
        """Shape (rows, thetas, n)."""
        members = [self._formulas.conditional(theta) for theta in thetas.tolist()]
        logits = np.empty((len(rows), len(members), self._n))
        for part, points in cache_sized(len(rows), self._n):
            coordinates = self._coordinates[:, rows[part], points]
            for node, conditional in enumerate(members):
                p = np.minimum(np.maximum(conditional(coordinates), SMALLEST), LARGEST)
                np.log(
                    (1 - p) / p if self._flipped else p / (1 - p), out=logits[part, node, points]
                )
        return logits


def _is_smooth(logits: Array) -> Array:
    """The first omitted Chebyshev term is taken as a tenth of the last, or less."""
    last = chebyshev.to_series(_NODES)[-1] @ logits
    error = last * np.exp(-np.abs(logits[:, _NODES // 2], dtype=np.float32)) / 10
    return np.vecdot(error, error) < _TOLERANCE**2 * logits.shape[-1]
