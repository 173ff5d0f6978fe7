"""The residuals and the likelihood of each sample under its own fitted copula."""

from collections.abc import Callable

import numpy as np

from copulab.copulas.families.elliptical import Elliptical
from copulab.copulas.formulas import Scoring
from copulab.copulas.rotated import MIRRORED, mirror, rotated_cdf
from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.discrepancies.on_intervals import (
    interval_log_likelihoods,
    takes_intervals,
    tied_kendall_residuals,
)
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.fitted import Copulas, Fitted
from copulab.estimation.objectives.kendall_tables import kendall_at_counts
from copulab.estimation.objectives.plackett import elliptical_residual_curve
from copulab.estimation.samples import Samples
from copulab.numerics.arrays import Array
from copulab.numerics.blocks import groups, row_chunks
from copulab.numerics.chebyshev import interpolation_weights
from copulab.numerics.ranks import Ranks, along_rows, dominance

_Measure = Callable[[Block, Fitted], Array]

# Panels along the axis, in which an elliptical distribution function is interpolated to 1e-9.
_PANEL, _PANEL_NODES = 0.25, 10


def copula_residuals(samples: Samples, copulas: Copulas) -> Array:
    """C_n(U_i) - C(U_i). C_n counts all of a tie, so C is read at the tie's highest rank."""
    return _shared(_copula_residuals, samples, copulas)


def kendall_residuals(samples: Samples, copulas: Copulas) -> Array:
    """K_n(V_i) - K(V_i), where V_i = C_n(U_i). Under heavy ties, K is tied like the data."""
    _require_pairs(copulas, "Kendall's transform")
    return _shared(_kendall_residuals, samples, copulas, tied_kendall_residuals)


def rosenblatt_residuals(samples: Samples, copulas: Copulas) -> Array:
    """D_n(E_i) - E_i1 E_i2, where E_i = (U_i1, P(V <= U_i2 | U = U_i1)) has the empirical D_n."""
    _require_pairs(copulas, "Rosenblatt's statistic")
    return _shared(_rosenblatt_residuals, samples, copulas)


def log_likelihoods(samples: Samples, copulas: Copulas) -> Array:
    """The sum of log c(U_i) for each sample. Heavy ties count as intervals, as for `ml`."""
    return _shared(_log_likelihoods, samples, copulas, interval_log_likelihoods)


def _shared(
    plain: _Measure, samples: Samples, copulas: Copulas, tied: _Measure | None = None
) -> Array:
    block, fitted = samples.block, copulas.fitted

    def compute() -> Array:
        if tied is None or not (heavy := takes_intervals(block, fitted.ties)).any():
            return plain(block, fitted)
        parts = [(tied if way else plain, rows) for way, rows in groups(heavy)]
        values = [
            measure(block.shared_subset(rows), fitted.subset(rows)) for measure, rows in parts
        ]
        return np.concatenate(values)[np.concatenate([rows for _, rows in parts]).argsort()]

    return block.shared((plain, fitted.key), compute).copy()


def _copula_residuals(block: Block, fitted: Fitted) -> Array:
    family, n = fitted.family, block.n
    elliptical = family is not None and isinstance(family.space.model, Elliptical)
    if elliptical and fitted.dim > 2:
        raise Skip("an elliptical distribution function is too slow beyond two columns")
    empirical = block.counts / n
    if block.margins == "ranks" and block.ranks.tied_pairs.any():
        block = block.at_highest_ranks
    if family and elliptical and not family.rotation and not isinstance(family, FreeFamily):
        return _elliptical_residuals(block, family, fitted.thetas, empirical)
    if family is None or fitted.dim > 2:
        return empirical - Copulas(fitted).cdf(np.moveaxis(block.points, 0, -1))
    cdf = _on_scores(block, fitted, lambda scoring, scores: scoring.cdf(scores))
    return empirical - rotated_cdf(cdf, block.points, family.rotation)


def _elliptical_residuals(block: Block, family: Family, thetas: Array, empirical: Array) -> Array:
    """Through the derivative in rho, at a tenth of the cost of the function itself."""
    model = family.space.model
    assert isinstance(model, Elliptical)
    curve = elliptical_residual_curve(block, family, model, empirical)
    places, residuals = family.space.axis_of(thetas) / _PANEL, np.empty(empirical.shape)
    for panel, together in groups(np.floor(places)):
        for part in row_chunks(len(together), block.n):
            rows = together[part]
            weights = interpolation_weights(2 * (places[rows] - panel) - 1, _PANEL_NODES)
            at_nodes = curve(rows, panel * _PANEL, (panel + 1) * _PANEL, _PANEL_NODES)
            residuals[rows] = np.vecmat(weights, at_nodes)
    return residuals


def _on_scores(block: Block, fitted: Fitted, formula: Callable[[Scoring, Array], Array]) -> Array:
    """A formula of each sample's unrotated copula, at its mirrored points."""
    values = np.empty((len(block), block.n))
    for family, together in fitted.by_second():
        model = family.space.model
        if family.rotation or len(together) < len(block):
            scores = model.scoring.score(mirror(block.points[:, together], family.rotation))
        else:
            scores = block.scores(model)
        for theta, rows in groups(fitted.thetas[together]):
            # A plugin's formulas may expect a plain list of points.
            flat = formula(family.space.member(theta).scoring, scores[:, rows].reshape(2, -1))
            values[together[rows]] = flat.reshape(len(rows), -1)
    return values


def _require_pairs(copulas: Copulas, what: str) -> None:
    if copulas.dim != 2:
        raise Skip(f"{what} needs two columns, not {copulas.dim}")


def _kendall_residuals(block: Block, fitted: Fitted) -> Array:
    n, (levels, empirical) = block.n, block.kendall_counts
    if fitted.family is None:
        return empirical / n - fitted.copula(0).kendall(levels / n)
    table = np.empty((len(block), n + 1))
    for family, rows in fitted.by_second():
        thetas, which = np.unique(fitted.thetas[rows], return_inverse=True)
        table[rows] = kendall_at_counts(family, thetas, n)[which]
    return empirical / n - along_rows(table, levels)


def _rosenblatt_residuals(block: Block, fitted: Fitted) -> Array:
    first, second = block.points
    if fitted.family is not None:
        second = _on_scores(block, fitted, lambda scoring, scores: scoring.conditional(scores, 0))
        second = 1 - second if MIRRORED[fitted.family.rotation][1] else second
    return dominance(Ranks.of(np.stack([first, second])))[0] / block.n - first * second


def _log_likelihoods(block: Block, fitted: Fitted) -> Array:
    if fitted.family is None or fitted.dim > 2:
        return Copulas(fitted).logpdf(np.moveaxis(block.points, 0, -1)).sum(axis=1)
    return _on_scores(block, fitted, lambda scoring, scores: scoring.logpdf(scores)).sum(axis=1)
