"""What is installed, and where: the workflow's files and the optional packages."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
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
_workflow_modules: dict[str, ModuleType] = {}


def require(extra: Literal["vines", "risk", "slurm"]) -> None:
    """Raise InputError unless the packages of an extra are installed. Imports none of them."""
    missing = [package for package in _PACKAGES[extra] if find_spec(package) is None]
    if missing:
        raise InputError(
            f"this needs the optional {extra!r} packages (missing: {', '.join(missing)}). "
            f'In the folder of copulab\'s source, run: pip install ".[{extra}]"'
        )


@cache
def product_folder() -> Path:
    """The folder of the Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parent
    packed = package / "_workflow"
    return packed if (packed / "Snakefile").exists() else package.parent


@contextmanager
def workflow_module(name: str) -> Iterator[ModuleType]:
    """A module of `study/`, which lies beside the Snakefile and is not on the path.

    Inside the block the name `study` is ours. Afterwards it is the user's again.
    """
    folder, present = str(product_folder()), sys.modules.get("study")
    if str(getattr(present, "__file__", "")) == str(Path(folder, "study", "__init__.py")):
        yield import_module(f"study.{name}")
        return
    theirs = _take_study_modules()
    sys.modules.update(_workflow_modules)
    sys.path.insert(0, folder)
    try:
        yield import_module(f"study.{name}")
    finally:
        sys.path.remove(folder)
        _workflow_modules.update(_take_study_modules())
        sys.modules.update(theirs)


def _take_study_modules() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "study"]
    return {name: sys.modules.pop(name) for name in names}
