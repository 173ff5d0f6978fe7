"""The likelihood and Kendall's residuals of samples whose ties are taken as intervals."""

from itertools import combinations

import numpy as np

from copulab.copulas.copula import Copula
from copulab.estimation.block import Block
from copulab.estimation.fitted import Fitted, pair_margin
from copulab.estimation.objectives.densities import interval_logpdf
from copulab.estimation.objectives.tied_tables import masses, sample_tables
from copulab.estimation.ties import LIKELIHOOD_RULE, too_heavy
from copulab.numerics.arrays import Array


def takes_intervals(block: Block, ties: str) -> Array:
    """For each sample, whether `ml` would, in any pair of columns."""
    if ties != "auto" or not block.tied.any():
        return block.tied & (ties == "intervals")
    if len(block.values) == 2:
        return too_heavy(block, LIKELIHOOD_RULE)
    pairs = combinations(block.values, 2)
    blocks = (Block(np.stack(pair), "ranks", block.seeds) for pair in pairs)
    return np.any([too_heavy(each, LIKELIHOOD_RULE) for each in blocks], axis=0)


def interval_log_likelihoods(block: Block, fitted: Fitted) -> Array:
    """Beyond two columns, summed over the pairs."""
    intervals, total = block.ranks.intervals, np.zeros(len(block))
    for copula, rows in fitted.distinct() if fitted.family else ():
        for pair in combinations(range(fitted.dim), 2):
            rectangles = intervals[:, pair][:, :, rows]
            total[rows] += interval_logpdf(pair_margin(copula, pair), rectangles).sum(axis=-1)
    return total


def tied_kendall_residuals(block: Block, fitted: Fitted) -> Array:
    lines, observed = sample_tables(block.ranks.intervals)
    rows = range(len(block))
    return np.array([_of_table(fitted.copula(i), lines[i], observed[i], block.n) for i in rows])


def _of_table(copula: Copula, lines: Array, observed: Array, n: int) -> Array:
    """The share of rows with C(U) at or below each row's own, less its probability under C.

    Kendall's function knows no ties, so the model is tied like the data.
    """
    model = copula.cdf(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))
    order = np.argsort(model[1:, 1:].round(12), axis=None, kind="stable")
    seen, expected = masses(np.stack([observed, model])).reshape(2, -1)[:, order]
    return np.cumsum(seen - expected).repeat(np.rint(n * seen).astype(int))
