"""`copulab run`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option
from typer.core import TyperCommand

from copulab.errors import InputError
from copulab.io.workflow import find_study, snakemake_call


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
    command, environment = snakemake_call(find_study(study or "config/study.yaml"), cores, slurm)
    # Snakemake takes this process's place, so that a signal cannot miss it.
    os.execve(sys.executable, command + context.meta["snakemake"], environment)
