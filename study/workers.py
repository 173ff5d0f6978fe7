"""joblib on a job's threads, with workers that start at once and never outlive their run."""

import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import ParallelBackendBase

# In a worker, the function that it serves. It keeps its caches from task to task.
_served: Callable[[Any], Any]


class _ForkedBackend(ParallelBackendBase):
    """Forked workers skip the imports that loky's repeat, which cost more than most jobs' work.

    joblib's own forking backend waits for ever when a plugin kills its worker; this one raises.
    """

    supports_retrieve_callback = True
    supports_return_generator = True

    def __init__(self, executor: ProcessPoolExecutor) -> None:
        super().__init__(nesting_level=0)
        self._executor = executor

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Future[Any]:
        future = self._executor.submit(func)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Future[Any]) -> Any:
        return future.result()


@contextmanager
def worker_pool(
    function: Callable[[Any], Any], threads: int
) -> Iterator[Callable[[Iterable[Any]], Iterator[Any]]]:
    """Yields a `map` of the function, whose results come in the order in which they finish."""
    if threads == 1:
        _watch_over(os.getppid())
        yield lambda tasks: map(function, tasks)
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    executor = ProcessPoolExecutor(threads, context, _start_worker, (function, os.getpid()))

    def run(tasks: Iterable[Any]) -> Iterator[Any]:
        parallel = Parallel(threads, _ForkedBackend(executor), "generator_unordered", batch_size=1)
        return parallel(delayed(_serve)(task) for task in tasks)

    try:
        yield run
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.kill()  # all that they store is written atomically
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _start_worker(function: Callable[[Any], Any], parent: int) -> None:
    global _served
    _served = function
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _watch_over(parent)


def _serve(task: Any) -> Any:
    return _served(task)


def _watch_over(parent: int) -> None:
    """End this process when its parent or its run is killed."""
    run, _, host = os.environ.get("COPULAB_RUN", "@").partition("@")
    local = host == socket.gethostname() and "SLURM_JOB_ID" not in os.environ

    def run_is_alive() -> bool:
        try:
            os.kill(int(run), 0)
        except OSError:
            return False
        return True

    def watch() -> None:
        watched = local and run_is_alive()  # a container cannot see it at all
        while os.getppid() == parent and (not watched or run_is_alive()):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
