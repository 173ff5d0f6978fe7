"""Real Snakemake, from a study file to its report."""

import os
import re
import sys
import zipfile

import pytest

from tests.working_folder import CHECKOUT, TABLES

SNAKEMAKE = (sys.executable, "-m", "snakemake", "--snakefile", CHECKOUT / "Snakefile", "--cores=2")


def test_a_study_runs_to_its_report_and_then_has_nothing_to_do(folder):
    study = folder.study(name="my study")
    first = folder.run("--configfile", study, command=SNAKEMAKE)
    assert "family=gumbel: 48 of 48 fits (100%)" in first.stderr
    assert "the report is reports/my study/index.html" in first.stderr
    (log,) = folder.path.glob("results/my study/logs/simulate*.log")
    assert "48 of 48" in log.read_text()
    figures = {file.name for file in folder.path.glob("reports/my study/figures/*")}
    kinds = ("mse", "bias", "boxplots", "p-values")
    assert figures == {f"{kind}-gumbel.{suffix}" for kind in kinds for suffix in ("pdf", "png")}
    estimates = folder.results("my study").estimates
    assert (len(estimates), set(estimates.margins)) == (48, {"ranks"})  # nothing of the default
    assert "Nothing to be done" in folder.run("--configfile", study, command=SNAKEMAKE).stderr

    folder.run("--configfile", study, "--report", "report.zip", command=SNAKEMAKE)
    with zipfile.ZipFile(folder.path / "report.zip") as archive:
        assert "Monte Carlo" in archive.read("report/report.html").decode()
        assert sum(name.endswith(".pdf") for name in archive.namelist()) == 4


def test_one_setting_of_the_default_study_can_be_changed(folder):
    target = "results/thesis/summary.csv"
    folder.run(target, "--config", "replications=2", "sample_sizes=20", command=SNAKEMAKE)
    assert len((folder.path / target).read_text().splitlines()) == 1 + 59 * 7


def test_estimates_are_bit_identical_on_one_and_two_cores(folder):
    folder.plugin("return family.theta_from_tau(sample.tau + np.random.normal(0, 0.01))")
    families = [{"family": name, "tau": 0.4} for name in ("gaussian", "gumbel", "clayton")]
    folder.study(
        families=[*families, {"family": "t", "df": 3.5, "tau": 0.4}],
        estimators=[
            "ml",
            *(f"{a}_{b}" for a in ("emp", "kendall") for b in ("cvm", "ks", "l1")),
            "mine",
        ],
        precision={"target": 0.25, "max_replications": 100},
    )
    folder.tabulate(cores=1)
    on_one = folder.tables()
    (folder.path / "results").rename(folder.path / "earlier")
    folder.tabulate(cores=2)
    assert folder.tables() == on_one
    assert folder.results().summary.replications.nunique() > 1


def test_each_worker_is_a_process_with_one_thread_of_blas(folder):
    folder.plugin("""
        from threadpoolctl import threadpool_info
        time.sleep(0.02)
        raise ValueError(os.getpid(), max(each["num_threads"] for each in threadpool_info()))
    """)
    folder.study(estimators="mine")
    assert "24 of the fits failed" in folder.tabulate(cores=2).stderr
    seen = set(folder.results().estimates.message)
    assert len(seen) == min(2, os.cpu_count()) and all(text.endswith(", 1)") for text in seen)


def test_progress_is_shown_within_a_long_block(folder):
    # Each fit after the first waits until the log has counted the first.
    folder.plugin("""
        from pathlib import Path
        (log,) = Path("results/study/logs").glob("simulate*")
        while any(Path().glob("results/*/store/*/*.fits")) and " 1 of 24" not in log.read_text():
            time.sleep(0.05)
        return 2
    """)
    folder.study(estimators="mine")
    assert "1 of 24 fits (4%)" in folder.tabulate(timeout=120).stderr


def test_no_file_of_the_user_shadows_one_of_ours(folder):
    for name in ("study.py", "copulab.py", "estimators/__init__.py"):
        folder.write(name, "raise RuntimeError('shadowed')")
    folder.plugin("return 2.0", "likelihood")
    folder.plugin("return 3.0", "study")
    folder.study(estimators=["ml", "likelihood", "study"])
    folder.tabulate()
    assert folder.results().estimates.groupby("estimator").estimate.nunique().tolist() == [1, 24, 1]


def test_a_bad_study_gets_one_message_and_no_work(folder):
    folder.study(families={"family": "gumbel", "theta": 0.5})
    lines = folder.run("run", succeeds=False).stderr.splitlines()
    assert re.fullmatch(r"error: .*study\.yaml: families, entry 1: theta.*0\.5", lines[-1])
    assert len(lines) <= 2 and not (folder.path / "results").exists()


@pytest.mark.parametrize("cores", [1, 2])
def test_a_plugin_that_kills_python_stops_the_run_and_does_not_hang_it(folder, cores):
    folder.plugin("os._exit(1)")
    folder.study(estimators="mine")
    folder.tabulate(cores=cores, succeeds=False, timeout=120)
    assert not (folder.path / TABLES[0]).exists()
