"""How the Snakefile enters the workflow's code.

python study/__main__.py STEP RECEIPT THREADS
"""

import os
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path

if not __package__:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from copulab.errors import InputError
from study.planning.plan import Plan
from study.planning.receipts import write_receipt
from study.progress import tell


def run_step(step: str, receipt: Path, threads: int) -> None:
    """Each step imports its own needs, as imports are most of what a short job costs."""
    plan = Plan.read(receipt.with_name("plan.json"))
    if step == "simulate":
        from study.simulation.job import simulate

        job = next(job for job in plan.jobs if job.name == receipt.name.split(",")[1])
        return simulate(plan, job, threads, receipt)
    if step == "collect":
        from study.results.collect import collect

        files = collect(plan)
    elif step == "summarise":
        from study.results.summary import summarise

        files = summarise(plan)
    elif step == "draw":
        from study.figures.draw import draw

        files = draw(plan, threads)
    else:
        from study.report.page import report

        files = report(plan)
    write_receipt(receipt, files)
    return tell(f"{step}: wrote {files[0]}" + f" and {len(files) - 1} more" * (len(files) > 1))


def main(step: str, *arguments: str) -> int:
    try:
        run_step(step, Path(arguments[0]), int(arguments[1]))
        return 0
    except KeyboardInterrupt:
        return 130
    except BrokenExecutor:
        cause = "a worker died: a plugin crashed Python, or memory ran out."
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename or step}: {os.strerror(error.errno) if error.errno else error}."
    tell(f"error: {cause} Finished fits are kept, and the same command resumes.")
    return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
