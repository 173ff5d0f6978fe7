import re

import pytest

pytestmark = pytest.mark.slurm
# The one-node Slurm has no accounting, and answers at once.
ONE_NODE = [
    *["--slurm-no-account", "--slurm-status-command", "squeue"],
    *["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"],
]


def test_a_study_on_slurm_gives_the_tables_of_a_local_run(folder):
    folder.plugin("return family.theta_from_tau(sample.tau + sample.rng.normal(0, 0.01))")
    folder.study(estimators=["ml", "emp_l1", "mine"], sample_sizes=[50, 200], replications=150)
    own = ["--set-resources", "simulate:mem_mb=900", "--default-resources", "slurm_partition=main"]
    flags = [*ONE_NODE, *own, "--group-components", "cells=3"]
    log = folder.run("run", "--slurm", "--", *flags, timeout=900).stderr
    # Four cells make two groups, and four steps follow them.
    numbers = re.findall(r"has been submitted with SLURM jobid (\d+)", log)
    assert len(numbers) == 2 + 4, log
    shown = folder.run("show", "job", numbers[-1], command=["scontrol"]).stdout
    assert "TimeLimit=00:30:00" in shown and re.search(r"simulate:.*?runtime=15", log, re.DOTALL)
    assert (folder.path / "reports/study/index.html").is_file()
    on_slurm = folder.tables()
    (folder.path / "results").rename(folder.path / "on slurm")
    folder.tabulate()
    assert folder.tables() == on_slurm
