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
    log = folder.run("run", "--slurm", "--", *ONE_NODE, timeout=900).stderr
    parts = len(list(folder.path.glob("results/study/logs/simulate,part=*")))
    assert parts > 4 and log.count("has been submitted with SLURM jobid") == parts + 4, log
    assert (folder.path / "reports/study/index.html").is_file()
    on_slurm = folder.tables()
    (folder.path / "results").rename(folder.path / "on slurm")
    folder.tabulate()
    assert folder.tables() == on_slurm
