"""`copulab.aggregate`: the risk of a sum under several copulas, with the same margins."""

import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from copulab.analysis.aggregation.choice import FittedMargin, fit_margins
from copulab.analysis.aggregation.correlation import Correlation, comonotone_correlation
from copulab.analysis.aggregation.measures import (
    Risk,
    SimulatedSum,
    comonotone_risk,
    simulated_correlation,
)
from copulab.analysis.aggregation.rearrangement import LEVEL, Bracket, worst_value_at_risk
from copulab.analysis.aggregation.worst_case import WorstCase
from copulab.analysis.fitting.selection import fit as fit_copula
from copulab.copulas.constructions.bounds import Comonotone
from copulab.copulas.copula import Copula
from copulab.copulas.families.independence import Independence
from copulab.copulas.partitions.cells import observations
from copulab.copulas.partitions.finite import Bernstein
from copulab.copulas.partitions.infinite import NegativeBinomial
from copulab.errors import DataWarning, InputError, unknown_name
from copulab.numerics.arrays import Array, Seed, whole_number

COPULAS = ("bernstein", "negative_binomial", "gaussian", "t", "independence", "comonotone")
MOST_DRAWS = 50_000_000
FEWEST_TAIL_DRAWS = 50


@dataclass(frozen=True, eq=False)
class Aggregation:
    """`risks[name]` and `worst` have an entry for each of `levels`.

    `curves[name]` holds the value at risk at each of `curve_levels`, a finer grid.
    `worst_copula` reaches the worst value at risk at the highest level.
    """

    levels: tuple[float, ...]
    draws: int
    margins: tuple[FittedMargin, ...]
    copulas: dict[str, Copula]
    risks: dict[str, tuple[Risk, ...]]
    worst: tuple[Bracket, ...]
    curve_levels: Array = field(repr=False)
    curves: dict[str, Array] = field(repr=False)
    correlations: dict[str, Correlation]
    worst_copula: WorstCase
    worst_correlation: Correlation


def aggregate(
    x: ArrayLike,
    margins: str | Sequence[str] = "auto",
    copulas: str | Sequence[str] | Mapping[str, Copula] = COPULAS,
    *,
    levels: float | Sequence[float] = (0.95, 0.99, 0.995),
    draws: int = 1_000_000,
    beta: float | None = None,
    names: Sequence[str] | None = None,
    rng: Seed = 0,
    progress: Callable[[int], object] | None = None,
) -> Aggregation:
    """Fit margins to the losses in the columns of `x`, and compare the sum's risk across copulas.

    `copulas` names those to fit, or maps labels to your own. `beta` is the negative binomial
    copula's. `progress(k)` is called after each k draws.
    """
    values = observations(x)
    unnamed = getattr(x, "columns", range(values.shape[1]))
    labels = [str(name) for name in (unnamed if names is None else names)]
    if len(labels) != values.shape[1]:
        raise InputError(f"names must be {values.shape[1]}, one for each column")
    levels, draws = checked_simulation(levels, draws)
    fitted = fit_margins(values.T, labels, margins)
    models = _models(values, copulas, beta)
    laws, seed = [m.distribution for m in fitted], int(np.random.default_rng(rng).integers(2**63))
    grid = expit(np.linspace(logit(min(0.5, levels[0])), logit(levels[-1]), 60))
    risks, curves, correlations, advance = {}, {}, {}, progress or (lambda _: None)
    for name, copula in models.items():
        if isinstance(copula, Comonotone):
            risks[name] = tuple(comonotone_risk(laws, level) for level in levels)
            curves[name] = np.sum([law.ppf(grid) for law in laws], axis=0)
            correlations[name] = comonotone_correlation(laws)
            advance(draws)
            continue
        # A stream for each name, so that no result depends on which others were asked for.
        stream = np.random.default_rng([seed, zlib.crc32(name.encode())])
        simulated = SimulatedSum.of(copula, laws, levels[-1], draws, stream, advance)
        risks[name], curves[name] = tuple(map(simulated.risk, levels)), simulated.quantile(grid)
        correlations[name] = simulated.correlation
    worst_copula = WorstCase(laws, levels[-1])
    worst = (*(worst_value_at_risk(laws, p) for p in levels[:-1]), worst_copula.value_at_risk)
    of_worst = simulated_correlation(worst_copula, laws, draws, np.random.default_rng(seed))
    return Aggregation(
        levels,
        draws,
        fitted,
        models,
        risks,
        worst,
        grid,
        curves,
        correlations,
        worst_copula,
        of_worst,
    )


def checked_simulation(levels: ArrayLike, draws: int) -> tuple[tuple[float, ...], int]:
    """The levels in rising order, and a number of draws that is enough for them."""
    ordered = sorted({LEVEL.checked(level, "each level") for level in np.ravel(levels).tolist()})
    if not ordered:
        raise InputError("give at least one level, such as 0.99")
    if (draws := whole_number(draws, "draws", 1)) > MOST_DRAWS:
        raise InputError(f"draws must be at most {MOST_DRAWS:,}")
    farthest = max(ordered, key=lambda level: abs(level - 0.5))
    if draws < (needed := round(FEWEST_TAIL_DRAWS / min(farthest, 1 - farthest))):
        raise InputError(f"level {farthest} needs at least {needed:,} draws, not {draws:,}")
    return tuple(ordered), draws


def _models(
    x: Array, copulas: str | Sequence[str] | Mapping[str, Copula], beta: float | None
) -> dict[str, Copula]:
    if not copulas:
        raise InputError(f"name at least one copula. Choose from: {', '.join(COPULAS)}.")
    if isinstance(copulas, Mapping):
        for label, copula in copulas.items():
            if not isinstance(copula, Copula) or copula.dim != x.shape[1]:
                raise InputError(f"{label!r} must be a copula in {x.shape[1]} dimensions")
        return {str(label): copula for label, copula in copulas.items()}
    given = [copulas] if isinstance(copulas, str) else copulas
    names = dict.fromkeys(str(name).lower().replace("-", "_") for name in given)
    for name in names:
        if name not in COPULAS:
            raise InputError(unknown_name("copula", name, COPULAS))
    return {name: _fit(x, name, beta) for name in names}


def _fit(x: Array, name: str, beta: float | None) -> Copula:
    n, dim = x.shape
    if name == "bernstein":
        return Bernstein.from_data(x)
    if name == "negative_binomial":
        return NegativeBinomial.from_data(x, beta)
    if name in ("independence", "comonotone"):
        return Independence(dim) if name == "independence" else Comonotone(dim)
    # With few rows for each column, the likelihood is greatest at a singular matrix.
    fit = fit_copula(x, name, method="ml" if dim == 2 or n > 5 * dim else "itau")
    if fit.copula is None:
        raise InputError(f"the {name} copula could not be fitted: {fit.message}")
    if fit.message:
        warnings.warn(f"the {name} copula: {fit.message}", DataWarning, stacklevel=4)
    return fit.copula
