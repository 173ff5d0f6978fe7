"""Copulas, their estimators, and simulation studies that compare them."""

from importlib import import_module
from typing import Any

# Each public name and its module. Names load on first use, so that a job imports only its own needs.
_HOMES = {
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
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("copulab")
    if name not in _HOMES:
        raise AttributeError(f"module 'copulab' has no attribute {name!r}")
    return getattr(import_module(f"copulab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
