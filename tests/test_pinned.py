"""The numbers of earlier releases. Only the correction of a wrong result may change one."""

import json
import shutil

import numpy as np
import pytest

import copulab
from tests import pinned

STORED = json.loads(pinned.FILE.read_text())
CASES = dict(pinned.cases())
SLOW = ("mmd: t", "mmd: t, free", "mmd: bb1, free", "kendall_cvm: t, free")
RELEASED = pinned.FILE.with_name("released_study")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in SLOW)) for name in STORED]
)
def test_a_seed_gives_the_pinned_samples_and_estimates(name):
    # Samples may differ by another processor's rounding, and estimates by the search's tolerance.
    tolerance = 1e-9 if name.startswith("sample") else 1e-4
    assert np.ravel(CASES[name]()) == pytest.approx(STORED[name], rel=tolerance, nan_ok=True)


def test_a_study_computes_the_pinned_estimates_from_nothing(folder):
    shutil.copytree(RELEASED / "estimators", folder.path / "estimators")
    stored = copulab.load_results(RELEASED / "results" / "study")
    again = folder.compute(**stored.manifest["configuration"]).estimates
    for column in ("cell", "estimator", "replication", "status"):
        assert again[column].equals(stored.estimates[column])
    assert again.tau_estimate.tolist() == pytest.approx(stored.estimates.tau_estimate, abs=2e-5)
