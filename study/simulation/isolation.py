"""When plugins run in child processes: if a study sets `timeout`, or once a worker has died."""

import os
from contextlib import AbstractContextManager, nullcontext

from copulab.estimation.plugins.processes import in_child_processes
from study.planning.entrants import Used
from study.planning.plan import Plan

AFTER_A_CRASH = "COPULAB_AFTER_A_CRASH"


def isolation(plan: Plan, *used: Used) -> AbstractContextManager[None]:
    """Built-in plugins keep their tuned path."""
    if plan.all_built_in(*used) or not (plan.timeout or os.environ.get(AFTER_A_CRASH)):
        return nullcontext()
    return in_child_processes(plan.timeout)
