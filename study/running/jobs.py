"""What the Snakefile's rules call: each job's key, and its work."""

import csv
import os
import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient, local

from copulab.errors import InputError
from copulab.io.stored_results import UNFINISHED
from study.cells import digest
from study.planning.keys import Keys
from study.planning.plan import Part, Plan, Table
from study.running import folders, seals, steps
from study.running.launch import SCRATCH, is_forced, plan_of
from study.running.pool import Pool
from study.running.terminal import Progress, notice, quieten, refuse, tell

# Always there, and newer than any output.
_OUTDATED = SCRATCH / "outdated"


class JobFailed(Exception):
    """The cause has been told."""


@dataclass(frozen=True)
class Rule:
    """The jobs of one rule, which its wildcards tell apart."""

    jobs: "Jobs"
    name: str
    key: Callable[[Any], str]
    work: Callable[[Any, steps.Workers], list[Path]]

    def seal(self, wildcards: Any = ()) -> Path:
        suffix = f"-{digest(list(wildcards))}" if wildcards else ""
        return self.jobs.plan.work / "seals" / f"{self.name}{suffix}.json"

    def outdated(self, wildcards: Any) -> Any:
        """An input that Snakemake heeds only if the job's outputs are not those of its key."""
        path, stamp = self.seal(wildcards), local(str(_OUTDATED))
        self.jobs.is_forced(self)  # which leaves word for cluster jobs
        if not self.jobs.leads or seals.holds(path, self.key(wildcards)):
            return ancient(stamp)
        for file in seals.altered(path):
            self.jobs.progress.notice(f"{file} is damaged or was changed, and will be made again")
        return stamp

    def __call__(self, wildcards: Any, log: Sequence[str]) -> None:
        try:
            self.jobs.claim()
            Path(log[0]).write_bytes(b"")
            files = self.work(wildcards, _Workers(self.jobs, Path(log[0]).resolve()))
            seals.seal(self.seal(wildcards), self.key(wildcards), files)
            with Path(log[0]).open("a", encoding="utf-8") as file:
                file.writelines(f"wrote {each}\n" for each in files)
        except (InputError, OSError) as error:
            self.jobs.fail(f"{_cause(error)} Finished fits are kept, and the same command resumes.")
        if not wildcards:
            tell(
                f"{self.name}: wrote {files[0]}" + f" and {len(files) - 1} more" * (len(files) > 1)
            )


@dataclass(frozen=True)
class _Workers:
    jobs: "Jobs"
    log: Path

    @property
    def size(self) -> int:
        return self.jobs.pool.size

    def map(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        answers = self.jobs.pool.map(function, tasks, self.log)
        for message in (message for _, notices in answers for message in notices):
            self.jobs.progress.notice(message)
        return [result for result, _ in answers]

    def count(self, fits: int) -> None:
        self.jobs.progress.add(fits)


class Jobs:
    def __init__(self, workflow: Any, plan: Plan) -> None:
        self.plan, self.progress, self._workflow = plan, Progress(), workflow
        # False inside a cluster job.
        self.leads: bool = workflow.is_main_process
        self._claimed, self._failures, self._lock = False, set[str](), threading.RLock()
        keys = Keys(plan)
        self.simulate = Rule(
            self, "simulate", lambda w: keys.of_part(self._part(w)), self._simulate
        )
        self.tabulate = Rule(
            self, "tabulate", lambda w: keys.of_table(self._table(w)), self._tabulate
        )
        self.collect = self._step("collect", keys.tables, steps.collect)
        self.summarise = self._step("summarise", keys.tables, steps.summarise)
        self.draw = self._step("draw", keys.figures, steps.draw)
        self.report = self._step("report", keys.report, steps.report)

    @classmethod
    def of(cls, workflow: Any, config: Mapping[str, Any]) -> "Jobs":
        quieten(workflow)
        jobs = cls(workflow, plan_of(workflow, config))
        with suppress(OSError):
            _OUTDATED.mkdir(parents=True, exist_ok=True)
            if jobs.leads:
                os.utime(_OUTDATED)
        jobs._stop_on_interrupt()
        return jobs

    @property
    def pool(self) -> Pool:
        """Kept on the workflow, so that several studies used as modules share it."""
        with self._lock:
            if not hasattr(self._workflow, "copulab_pool"):
                self._workflow.copulab_pool = Pool(self._workflow.resource_settings.cores or 1)
            return self._workflow.copulab_pool

    def begin(self) -> None:
        try:
            self.claim()
        except (InputError, OSError) as error:
            refuse(_cause(error))

    def claim(self) -> None:
        """Every job asks too, since Snakemake skips `onstart` in a module and with --no-hooks."""
        with self._lock:
            if self._claimed or not self.leads:
                return
            folders.lock(self.plan)
            self._claimed = True
            folders.clear_leftovers(self.plan)
            running = [job.rule for job in self._workflow.dag.needrun_jobs()]
            if not seals.holds(self.summarise.seal(), self.summarise.key(())):
                seals.withdraw(self.summarise.seal())
                self.plan.write(self.plan.results / UNFINISHED)
            if not self._workflow.non_local_exec:
                self.progress.begin(
                    *(running.count(self._snakemakes(r)) for r in (self.simulate, self.tabulate))
                )

    def finish(self) -> None:
        """Say what a reader of Snakemake's own last lines would miss."""
        if seals.holds(self.summarise.seal(), self.summarise.key(())):
            with (self.plan.results / "summary.csv").open(encoding="utf-8", newline="") as file:
                if failed := sum(int(row["failed"]) for row in csv.DictReader(file)):
                    notice(f"{failed:,} of the fits failed. The report says why.")
        if seals.holds(self.report.seal(), self.report.key(())):
            notice(f"the report is {self.plan.reports / 'index.html'}")

    def fail(self, message: str) -> None:
        if message not in self._failures:
            self._failures.add(message)
            tell(f"error: {message}")
        raise JobFailed(message) from None

    def null_tables(self, wildcards: Any) -> list[str]:
        """The files that a cell's job reads. Snakemake adds a module's prefix."""
        names = self.plan.tables_of(self._part(wildcards).cell)
        return [f"results/{self.plan.name}/null_tables/{name}.npz" for name in names]

    def _snakemakes(self, rule: Rule) -> Any:
        """Another workflow may have given it another name."""
        return next((r for r in self._workflow.rules if r.params.get("key") is rule.key), None)

    def is_forced(self, rule: Rule) -> bool:
        own = self._snakemakes(rule)
        return own is not None and is_forced(self._workflow, own.name)

    def _step(self, name: str, key: str, step: Callable[..., list[Path]]) -> Rule:
        return Rule(self, name, lambda _: key, lambda _, workers: step(self.plan, workers))

    def _part(self, wildcards: Any) -> Part:
        name = "family={family}/{parameter}/n={n}/replications={replications}".format(**wildcards)
        if name not in self.plan.parts:
            nearest = self.plan.parts[get_close_matches(name, self.plan.parts, 1, 0)[0]]
            refuse(f"the study has no cell {name}. The nearest is {self.plan.cell_file(nearest)}")
        return self.plan.parts[name]

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {
            k: table for cell in self.plan.cells for k, table in self.plan.tables_of(cell).items()
        }

    def _table(self, wildcards: Any) -> Table:
        if wildcards.table not in self._tables:
            refuse(f"the study needs no null table {wildcards.table}")
        return self._tables[wildcards.table]

    def _simulate(self, wildcards: Any, workers: steps.Workers) -> list[Path]:
        files = steps.simulate(
            self.plan, self._part(wildcards), workers, self.is_forced(self.simulate)
        )
        self.progress.add(cells=1)
        return files

    def _tabulate(self, wildcards: Any, workers: steps.Workers) -> list[Path]:
        files = steps.tabulate(
            self.plan, self._table(wildcards), workers, self.is_forced(self.tabulate)
        )
        self.progress.add(tables=1)
        return files

    def _stop_on_interrupt(self) -> None:
        """Snakemake waits for the threads of its jobs, and they wait for the workers."""
        before = signal.getsignal(signal.SIGINT)

        def stop(number: int, frame: Any) -> None:
            self.pool.stop()
            if callable(before):
                before(number, frame)

        if callable(before) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, stop)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return f"{error.filename}: {os.strerror(error.errno)}."
    return str(error)
