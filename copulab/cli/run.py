"""`copulab run`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option
from typer.core import TyperCommand

from copulab.errors import InputError, unknown_name
from copulab.installation import product_folder, require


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


class _PassingOn(TyperCommand):
    """Keeps what follows `--` apart, so that its first word is not taken for the study."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        ctx.meta["snakemake"] = args[cut + 1 :]
        return super().parse_args(ctx, args[:cut])


SETTINGS = {"cls": _PassingOn, "epilog": "What follows -- goes to Snakemake, as in `-- --dry-run`."}


def run(
    context: Context,
    study: Annotated[
        str | None,
        Argument(
            metavar="[STUDY]",
            help="A study file, or a name such as thesis. Default: config/study.yaml.",
        ),
    ] = None,
    cores: Annotated[
        int | None, Option("--cores", min=1, metavar="N", help="Default: all of them.")
    ] = None,
    slurm: Annotated[bool, Option("--slurm", help="Run the jobs on a Slurm cluster.")] = False,
) -> None:
    """Run a study, or resume it. Writes to results/ and reports/ in the working folder."""
    if study is None and not Path("config/study.yaml").is_file():
        raise InputError(
            "name a study, as in `copulab run quick`, or start one with `copulab init`"
        )
    path, home = find_study(study or "config/study.yaml"), product_folder()
    # Without the working folder on the path, so that no file of the user's shadows a module.
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(home / "Snakefile")]
    command += ["--workflow-profile", str(home / "profiles" / "default")]
    if slurm:
        require("slurm")
        command += ["--profile", str(home / "profiles" / "slurm")]
    if cores or not slurm:
        command += [f"--cores={cores or 'all'}"]
    # Not through --configfile, whose reader refuses files as Windows saves them.
    os.environ["COPULAB_STUDY"] = str(path.resolve())
    os.environ["COPULAB_BRIEF"] = "" if slurm else "1"
    # Snakemake takes this process's place, so that a signal cannot miss it.
    os.execv(sys.executable, command + context.meta["snakemake"])
