"""What is installed, and where: the workflow's files and the optional packages."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Literal

from copulab.errors import InputError

_PACKAGES = {
    "vines": ("pyvinecopulib",),
    "risk": ("arch", "pyvinecopulib", "statsmodels"),
    "slurm": ("snakemake_executor_plugin_slurm",),
}


def require(extra: Literal["vines", "risk", "slurm"]) -> None:
    """Raise InputError unless the packages of an extra are installed. Imports none of them."""
    missing = [package for package in _PACKAGES[extra] if find_spec(package) is None]
    if missing:
        raise InputError(
            f"this needs the optional {extra!r} packages (missing: {', '.join(missing)}). "
            f'In the folder of copulab\'s source, run: pip install ".[{extra}]"'
        )


def product_folder() -> Path:
    """The folder of the Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parent
    packed = package / "_workflow"
    return packed if (packed / "Snakefile").exists() else package.parent


def workflow_module(name: str) -> ModuleType:
    """A module of `study/`, which lies beside the Snakefile and is not on the path."""
    if (folder := str(product_folder())) not in sys.path[:1]:
        sys.path.insert(0, folder)
    return import_module(f"study.{name}")
