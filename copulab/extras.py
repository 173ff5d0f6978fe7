"""Optional dependencies, and the message for one that is missing."""

from importlib.util import find_spec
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
