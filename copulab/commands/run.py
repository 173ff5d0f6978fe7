"""`copulab run`."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from copulab.errors import InputError, unknown_name
from copulab.locations import product_folder


def find_study(name: str) -> Path:
    """A file, or the bare name of a study in the working folder's config/ or in the product's."""
    if Path(name).is_file():
        return Path(name)
    folders = product_folder() / "config", Path("config")
    known = {
        path.stem.lower(): path for folder in folders for path in sorted(folder.glob("*.yaml"))
    }
    if name.lower() in known:
        return known[name.lower()]
    if Path(name).suffix or Path(name).name != name:
        raise InputError(f"{name}: no such study file")
    raise InputError(unknown_name("study", name, known))


def run(
    study: Annotated[
        str | None,
        Argument(
            metavar="[STUDY]",
            help="A study file, or a name such as thesis. Default: config/study.yaml.",
        ),
    ] = None,
    snakemake_arguments: Annotated[
        list[str] | None, Argument(metavar="[-- ...]", help="Passed on to Snakemake.")
    ] = None,
    cores: Annotated[
        int | None, Option("--cores", min=1, metavar="N", help="Default: all of them.")
    ] = None,
    slurm: Annotated[bool, Option("--slurm", help="Run the jobs on a Slurm cluster.")] = False,
) -> None:
    """Run a study, or resume it. Writes to results/ and reports/ in the working folder."""
    extra = snakemake_arguments or []
    if study and study.startswith("-"):  # `copulab run -- -n` names no study
        extra, study = [study, *extra], None
    if study is None and not Path("config/study.yaml").is_file():
        raise InputError(
            "name a study, as in `copulab run quick`, or start one with `copulab init`"
        )
    path, home = find_study(study or "config/study.yaml"), product_folder()
    # Without the working folder on the path, so that no file of the user's shadows a module.
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(home / "Snakefile")]
    command += ["--workflow-profile", str(home / "profiles" / "default")]
    if slurm:
        command += ["--profile", str(home / "profiles" / "slurm")]
    if cores or not slurm:
        command += [f"--cores={cores or 'all'}"]
    # Not through --configfile, whose reader refuses files as Windows saves them.
    os.environ["COPULAB_STUDY"] = str(path.resolve())
    # Snakemake takes this process's place, so that a signal cannot miss it.
    os.execv(sys.executable, command + extra)
