"""The residuals of Rosenblatt's transform from independence."""

from dataclasses import dataclass

import numpy as np

from copulab.copulas.rotated import MIRRORED, mirror
from copulab.estimation.family import ProfiledFamily
from copulab.estimation.minimisers.scan import Refinement, scan
from copulab.estimation.objectives.residuals import NORMS, Residuals
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import groups
from copulab.numerics.ranks import (
    Ranks,
    along_rows,
    count_smaller_before,
    dominance,
    scattered,
    stable_order,
)

_STEPS = 24
_STAGES = (
    Refinement(4, 6, 2),
    Refinement(4, 4, 4),
    Refinement(4, 3, 3),
    Refinement(4, 3, 2),
    Refinement(4, 3),
    Refinement(4, 3),
)
_POINTS_AT_ONCE = 30_000


@dataclass(frozen=True)
class RosenblattResiduals(Residuals):
    """D_n(E_i) - E_i1 E_i2, where E_i = (U_i1, P(V <= U_i2 | U = U_i1)) has the empirical D_n."""

    def _at(self, thetas: Array) -> Array:
        return self._residuals(np.arange(len(thetas)), thetas)

    def _minimise(self, norm: str) -> Array:
        # The three norms mostly visit the same positions.
        known: dict[tuple[int, float], tuple[float, ...]]
        known = (
            {} if isinstance(self.family, ProfiledFamily) else self._block.shared(self._key, dict)
        )
        low, high = np.tanh(self.family.space.range)

        def thetas_at(positions: Array) -> Array:
            distinct, index = np.unique(positions, return_inverse=True)
            axis = np.arctanh(low + (high - low) * distinct)
            ends = np.where(distinct == 0, -np.inf, np.where(distinct == 1, np.inf, axis))
            return self.family.space.theta_at(np.clip(ends, *self.family.space.range))[index]

        def objective(rows: Array, positions: Array) -> Array:
            keys = list(zip(rows.tolist(), positions.tolist(), strict=True))
            new = np.array([i for i, key in enumerate(keys) if key not in known], dtype=int)
            new = new[np.argsort(positions[new], kind="stable")]
            thetas, step = thetas_at(positions[new]), _POINTS_AT_ONCE // self._block.n + 1
            for start in range(0, len(new), step):
                part = new[start : start + step]
                residuals = self._residuals(rows[part], thetas[start : start + step])
                norms = zip(*[each(residuals).tolist() for each in NORMS.values()], strict=True)
                known.update(zip([keys[i] for i in part], norms, strict=True))
            column = list(NORMS).index(norm)
            return np.array([known[key][column] for key in keys])

        return thetas_at(scan(objective, len(self._block), _STEPS, _STAGES))

    def _ordered_by_first(self) -> tuple[Array, Array]:
        order = self._block.ranks.order[0]
        points = np.stack([along_rows(each, order) for each in self._block.points])
        return points[0], self.family.space.model.scoring.score(
            mirror(points, self.family.rotation)
        )

    def _residuals(self, rows: Array, thetas: Array) -> Array:
        model = self.family.space.model
        key = ("rosenblatt scores", model.scoring.kind, self.family.rotation)
        first, scores = self._block.shared(key, self._ordered_by_first)
        first, second = first[rows], np.empty((len(rows), self._block.n))
        for theta, at in groups(thetas):
            second[at] = model.members.at(theta).scoring.conditional(scores[:, rows[at]], 0)
        if MIRRORED[self.family.rotation][1]:
            second = 1 - second
        if self._block.ranks.tied_pairs[0].any():
            counts = dominance(Ranks.of(np.stack([first, second])))[0]
        else:
            ranks = scattered(np.arange(self._block.n), stable_order(second))
            counts = count_smaller_before(ranks) + 1
        return counts / self._block.n - first * second
