"""SciPy's two kinds of distribution, behind one set of names."""

import copyreg
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from copulab.copulas.odds import NEAR_ONE, level_of
from copulab.errors import InputError, notify
from copulab.numerics.arrays import SMALLEST, Array


def quantile(margin: Any, p: ArrayLike) -> Array:
    return margin.icdf(p) if hasattr(margin, "icdf") else margin.ppf(p)


def odds_of(margin: Any, x: Array) -> Array:
    """The log-odds of P(X <= x), each tail from its own formula, as far as a double reaches."""
    below, most = margin.cdf(x), -np.log(SMALLEST)
    with np.errstate(divide="ignore"):
        odds = np.log(below) - np.log(_survival(margin, x))
    if (beyond := np.abs(odds) > most).any() and hasattr(margin, "support"):
        low, high = margin.support()
        if (lost := beyond & (low < x) & (x < high)).any():
            notify(
                f"{x[lost][0]:g} lies so far out that its margin gives the tail beyond it no "
                "probability. The result there is not accurate."
            )
    return np.clip(odds, -most, most)


def _survival(margin: Any, x: Array) -> Array:
    own = getattr(margin, "ccdf", None) or getattr(margin, "sf", None)
    return own(x) if own else 1 - margin.cdf(x)


def quantile_at_odds(margin: Any, odds: Array) -> Array:
    x = np.array(quantile(margin, level_of(odds)), dtype=float)
    from_above = getattr(margin, "iccdf", None) or getattr(margin, "isf", None)
    if from_above and (far := odds > NEAR_ONE).any():
        exact = from_above(np.maximum(expit(-odds[far]), SMALLEST))
        # Some of SciPy's only invert 1 - p, which fails at 1.
        if not np.isfinite(exact).all():
            notify("a margin has no quantiles so far in its upper tail, so draws stop short of it.")
        x[far] = np.where(np.isfinite(exact), exact, x[far])
    return x


def is_discrete(margin: Any) -> bool:
    from scipy import stats

    # The newer kind all have a pmf, which is zero where they are continuous.
    return isinstance(getattr(margin, "dist", margin), stats.rv_discrete) or bool(
        hasattr(margin, "icdf") and hasattr(margin, "pmf") and margin.pmf(margin.icdf(0.5)) > 0
    )


def odds_below(margin: Any, x: Array) -> Array:
    """The log-odds of P(X < x) for a discrete margin, whose values need not be whole numbers."""
    mass = margin.pmf(x)
    below = np.where(x > margin.support()[0], np.maximum(margin.cdf(x) - mass, 0), 0)
    with np.errstate(divide="ignore"):
        return np.log(below) - np.log(_survival(margin, x) + mass)


def require_distribution(margin: Any, j: int) -> None:
    try:
        median = quantile(margin, 0.5)
    except (AttributeError, TypeError):
        median = None
    if median is None or np.ndim(median) or not np.isfinite(median):
        raise InputError(
            f"margin {j} must be one SciPy distribution with valid parameters, "
            "such as scipy.stats.gamma(2) or scipy.stats.Normal()"
        )


def mend_pickling() -> None:
    """SciPy 1.17 restores every `Normal` as the standard one, also inside another distribution."""
    from scipy import stats

    copyreg.pickle(stats.Normal, lambda normal: (object.__new__, (stats.Normal,), vars(normal)))
