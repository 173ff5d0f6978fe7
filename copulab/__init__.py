"""Copulas, their estimators, and simulation studies that compare them."""

from importlib import import_module
from typing import Any

from copulab.lazy import load

# Each public name and its module. Names load on first use, so a job imports only what it needs.
_HOMES = {
    "Bernstein": "partitions.finite",
    "Checkerboard": "partitions.finite",
    "Comonotone": "constructions.bounds",
    "Countermonotone": "constructions.bounds",
    "Joint": "joint",
    "aggregate": "aggregation.comparison",
    "worst_value_at_risk": "aggregation.rearrangement",
    "Khoudraji": "constructions.khoudraji",
    "Maxima": "constructions.maxima",
    "Mixture": "constructions.mixture",
    "NegativeBinomial": "partitions.infinite",
    "Nested": "constructions.nested",
    "Poisson": "partitions.infinite",
    "BB1": "families.bb1",
    "Clayton": "families.clayton",
    "Copula": "families.copula",
    "DataWarning": "errors",
    "Frank": "families.frank",
    "Gaussian": "families.gaussian",
    "Gumbel": "families.gumbel",
    "Independence": "families.independence",
    "InputError": "errors",
    "Joe": "families.joe",
    "Rotated": "families.rotated",
    "Skip": "errors",
    "StudentT": "families.student",
    "Estimate": "plugins.declarations",
    "Family": "families.family",
    "ParametricCopula": "families.parametric",
    "Sample": "samples.samples",
    "Samples": "samples.samples",
    "estimator": "plugins.declarations",
    "Fit": "fitting.result",
    "fit": "fitting.selection",
    "load_results": "stored_results",
    "independence_test": "fitting.goodness",
    "family": "plugins.declarations",
    "pseudo_observations": "samples.ranks",
    "Vine": "vines.vine",
    "VineStructure": "vines.structure",
    "fit_vine": "vines.selection",
    "vuong_test": "vines.comparison",
    "backtest": "backtesting.run",
    "kupiec_test": "backtesting.coverage",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("copulab")
    return load(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return __all__
