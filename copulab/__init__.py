"""Copulas, their estimators, and simulation studies that compare them."""

import lazy_loader

# The stub lists the public names. They load on first use, so a job imports only what it needs.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("copulab")
    return _load(name)
