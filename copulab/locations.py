"""Where the workflow, the built-in estimators and the shipped studies are."""

from pathlib import Path


def product_folder() -> Path:
    """The folder of the Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).resolve().parent
    packed = package / "_workflow"
    return packed if (packed / "Snakefile").exists() else package.parent
