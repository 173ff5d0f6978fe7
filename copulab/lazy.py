"""Public names that load on first use, so that a process imports only what it needs."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any


def load(module: str, homes: Mapping[str, str], name: str) -> Any:
    """`homes` gives each public name's module within copulab."""
    if name not in homes:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(f"copulab.{homes[name]}"), name)
