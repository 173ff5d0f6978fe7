"""What the Snakefile needs to know: each step's receipt, outputs and command."""

import csv
import fcntl
import os
import shlex
import socket
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from copulab.errors import InputError
from copulab.installation import product_folder
from study.cells import digest
from study.planning.fingerprints import LIBRARY, WORKFLOW, checksum
from study.planning.plan import Job, Plan
from study.planning.receipts import read_receipt, withdraw_if_broken

# One thread each for BLAS, as joblib has the cores. The allocator keeps freed arrays, which spares
# a page fault for every 4 kB of every temporary.
_ENVIRONMENT = (
    "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1"
    " NUMEXPR_NUM_THREADS=1 MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432"
)


def notice(message: str) -> None:
    print(f"note: {message}", file=sys.stderr)


def _refuse(message: str) -> NoReturn:
    """Snakemake would wrap an exception in a traceback of the Snakefile."""
    print(f"error: {message}", file=sys.stderr)
    sys.exit(1)


@dataclass(frozen=True)
class Steps:
    plan: Plan
    # False inside a cluster job, which parses the Snakefile again.
    leads: bool = True

    @classmethod
    def of(cls, workflow: Any) -> "Steps":
        """For the study that Snakemake was given. Receipts that no longer hold are withdrawn."""
        if not workflow.is_main_process:  # a cluster job must see the plan that it was sent with
            return cls(Plan.read(Path(os.environ["COPULAB_PLAN"])), leads=False)
        from study.planning.planner import plan_study

        given = workflow.config_settings
        named = [Path(os.environ["COPULAB_STUDY"])] if "COPULAB_STUDY" in os.environ else []
        files = [*named, *given.configfiles] or [product_folder() / "config" / "thesis.yaml"]
        try:
            with warnings.catch_warnings(record=True) as caught:
                steps = cls(plan_study(files, given.config, workflow.resource_settings.nodes))
        except InputError as fault:
            _refuse(str(fault))
        for warning in caught:
            notice(str(warning.message))
        os.environ["COPULAB_PLAN"] = str(steps.plan.path)
        for file in [file for path in steps.receipts for file in withdraw_if_broken(path)]:
            notice(f"{file} is damaged or was changed, and will be made again")
        return steps

    @staticmethod
    def threads(workflow: Any) -> int:
        """All local cores. A cluster's profile sets its own number."""
        return workflow.resource_settings.cores or 1

    @property
    def command(self) -> str:
        """-P keeps a user's own study.py, or any other, from shadowing a module."""
        return f"{_ENVIRONMENT} {shlex.join([sys.executable, '-P', str(WORKFLOW / '__main__.py')])}"

    @cached_property
    def jobs(self) -> list[str]:
        return [f"{job.name},key={self._job_key(job)}" for job in self.plan.jobs]

    def _job_key(self, job: Job) -> str:
        pieces = [(self.plan.cell_keys[position], *span) for position, *span in job.pieces]
        return digest([pieces, sorted(e.key for e in self.plan.entrants), self.plan.precision], 12)

    def receipt(self, step: str) -> Path:
        """For a step's name, or for one of `jobs`."""
        name = (
            f"{step},key={self._step_keys[step]}" if step in self._step_keys else f"simulate,{step}"
        )
        return self.plan.path.parent / f"{name}.json"

    @property
    def receipts(self) -> list[Path]:
        return [self.receipt(step) for step in [*self.jobs, *self._step_keys]]

    def if_stale(self, step: str) -> list[Path]:
        """A fresh input for a step without its receipt.

        Asked for one old output by name, Snakemake would not mind that the receipt is missing.
        """
        stamp = self.plan.path.with_name(f"{step}.stale")
        if self.receipt(step).exists() or not stamp.parent.exists() or not self.leads:
            return []
        with suppress(OSError):
            stamp.touch()
        return [stamp] if stamp.exists() else []

    @cached_property
    def _step_keys(self) -> dict[str, str]:
        def code(*folders: Path) -> list[str]:
            files = [
                file for folder in folders for file in folder.rglob("*.*") if file.suffix != ".pyc"
            ]
            return sorted(map(checksum, files))

        # The library's mathematics is in the plan's keys; these are what each step adds.
        tables = digest([self.plan.content_key, code(WORKFLOW / "results")], 12)
        drawing = digest([tables, code(WORKFLOW / "figures", LIBRARY / "io" / "reporting")], 12)
        report = digest([drawing, code(WORKFLOW / "report")], 12)
        return {"collect": tables, "summarise": tables, "draw": drawing, "report": report}

    def begin(self) -> None:
        """Claim the study's folders for this run, and hand the plan to its jobs."""
        try:
            self._lock()
            self._clear_leftovers()
            self.plan.write()
        except OSError as fault:
            _refuse(f"{fault.filename}: {fault.strerror}")

    def finish(self) -> None:
        """Say what a reader of Snakemake's own last lines would miss."""
        if self.receipt("summarise").exists():
            with (self.plan.results / "summary.csv").open(encoding="utf-8", newline="") as file:
                if failed := sum(int(row["failed"]) for row in csv.DictReader(file)):
                    notice(f"{failed:,} of the fits failed. The report says why.")
        if self.receipt("report").exists():
            notice(f"the report is {self.plan.reports / 'index.html'}")

    def _lock(self) -> None:
        """The kernel holds the lock, so it ends with the process and never goes stale."""
        self.plan.path.parent.mkdir(parents=True, exist_ok=True)
        lock = os.open(self.plan.path.with_name("lock"), os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _refuse(
                f"{self.plan.results} is locked: another run of this study is still alive."
                " Wait for it, or stop it."
            )
        os.environ["COPULAB_RUN"] = f"{os.getpid()}@{socket.gethostname()}"

    def _clear_leftovers(self) -> None:
        """Half-written files, and the figures and tables of earlier forms of this study."""
        for folder in (self.plan.results, self.plan.reports):
            for file in folder.rglob(".*.tmp"):
                file.unlink(missing_ok=True)
        current = set(self.receipts)
        kept = {file for path in current for file in (read_receipt(path) or {}).get("files", ())}
        for path in set(self.plan.path.parent.glob("*,key=*.json")) - current:
            for file in (read_receipt(path) or {}).get("files", {}).keys() - kept:
                if Path(file).parent.parent == self.plan.reports:
                    Path(file).unlink(missing_ok=True)
            path.unlink()
