"""The whole thesis study, run as the README says, against an independent implementation."""

import os
import re

import numpy as np
import pandas as pd
import pytest

from tests.working_folder import CHECKOUT, WorkingFolder


@pytest.fixture(scope="module")
def thesis(tmp_path_factory):
    folder = WorkingFolder(tmp_path_factory.mktemp("thesis"))
    folder.run("run", "thesis", "--cores", min(os.cpu_count(), 4))
    return folder


def test_all_826000_fits_are_there_in_order_and_none_failed(thesis):
    estimates = thesis.results("thesis").estimates
    keys = ["family", "df", "theta", "n", "replication", "estimator"]
    assert len(estimates.drop_duplicates(keys)) == len(estimates) == 826_000
    assert estimates.sort_values(keys).index.is_monotonic_increasing
    assert set(estimates.status) == {"ok", "at_bound"}


@pytest.mark.parametrize("measure", ["bias", "mse"])
def test_every_cell_agrees_with_the_reference_within_monte_carlo_error(thesis, measure):
    both = thesis.results("thesis").summary.merge(
        pd.read_csv(CHECKOUT / "tests/reference/thesis_grid.csv"),
        on=["family", "df", "theta", "n", "estimator", "margins"],
    )
    error = np.hypot(both[f"{measure}_mcse_x"], both[f"{measure}_mcse_y"])
    z = (both[f"{measure}_x"] - both[f"{measure}_y"]) / error
    # The largest of 1,652 standard normals passes 4.2 once in twenty studies.
    assert len(z) == 1652 and z.abs().max() < 4.2
    assert abs(z.mean()) < 0.2 and 0.85 < z.std() < 1.15


def test_gaussian_likelihood_meets_its_efficiency_bound(thesis):
    rows = thesis.results("thesis").summary.query("family == 'gaussian' and estimator == 'ml'")
    efficiency = (1 - rows.theta**2) ** 2 / (1 + rows.theta**2) / (rows.n * rows.mse)
    assert rows.efficiency.tolist() == pytest.approx(efficiency.tolist())
    assert efficiency[rows.n >= 500].mean() == pytest.approx(1, abs=0.04)


def test_figures_24_to_34_are_drawn(thesis):
    for suffix in ("pdf", "png"):
        files = sorted(thesis.path.glob(f"reports/thesis/figures/figure-*.{suffix}"))
        assert [int(file.name.split("-")[1]) for file in files] == list(range(24, 35))


def test_the_report_judges_eight_findings_by_counts_that_the_summary_confirms(thesis):
    page = (thesis.path / "reports/thesis/index.html").read_text("utf-8")
    assert len(re.findall(r'class="verdict (holds|holds-in-part|fails)"', page)) == 8
    mse = thesis.results("thesis").summary.pivot(index="cell", columns="estimator", values="mse")
    ml_wins = (mse.idxmin(axis=1) == "ml").sum()
    ks_loses = (mse.filter(like="emp_").idxmax(axis=1) == "emp_ks").sum()
    assert re.search(rf"MSE is below each distance&#39;s\.\s+<b>{ml_wins} of 236 cells", page)
    assert re.search(rf"copula distances, KS has the largest MSE\.\s+<b>{ks_loses} of 236", page)
