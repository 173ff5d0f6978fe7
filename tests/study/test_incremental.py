"""What a change makes the workflow compute again."""

import os
import re
import shutil

import pytest

from tests.working_folder import CHECKOUT, SMALL

ITAU = "return family.theta_from_tau(sample.tau)"
KEYS = ["family", "theta", "n", "replication", "estimator"]


@pytest.mark.parametrize(
    ("change", "new_fits"),
    [
        ({"estimators": ["ml", "emp_cvm", "emp_ks"]}, 24),
        ({"families": {"family": "gumbel", "theta": [1.5, 2, 3]}}, 24),
        ({"sample_sizes": [20, 30]}, 48),
        ({"replications": 17}, 20),
        ({"estimators": ["emp_cvm", "ml"], "families": {"theta": [3, 1.5], "family": "Gumbel"}}, 0),
    ],
)
def test_growing_a_study_computes_only_what_is_new(folder, change, new_fits):
    before = folder.compute().estimates
    after = folder.compute(**change).estimates
    assert folder.fits_computed() == len(after) == 48 + new_fits
    assert before.equals(before[KEYS].merge(after)[before.columns])
    assert after.equals(folder.compute(name="fresh", **change).estimates)


def test_shrinking_a_study_keeps_its_fits_for_later(folder):
    whole = folder.compute().estimates
    assert len(folder.compute(replications=5, estimators="ml").estimates) == 10
    assert folder.compute().estimates.equals(whole) and folder.fits_computed() == 48


def test_editing_a_plugin_its_options_or_its_helper_recomputes_it_alone(folder):
    def computed(**options):
        before = folder.fits_computed()
        folder.compute(estimators=["ml", {"name": "mine", **options}])
        return folder.fits_computed() - before

    def write(body):
        folder.plugin(f"import _shared\n{body}", signature="sample, family, k=1")

    folder.write("estimators/_shared.py", "X = 1")
    write(ITAU)
    assert (computed(), computed(label="Renamed"), computed(k=2)) == (48, 0, 24)
    write("return 2.0")
    assert computed() == 24
    folder.write("estimators/_shared.py", "def later():\n    import formulas")
    assert computed() == 24
    folder.write("formulas.py", "X = 2")
    assert computed() == 24


def test_editing_the_product_redoes_what_depends_on_the_edit(folder):
    product = folder.path / "product"
    for name in ("copulab", "study", "estimators", "profiles"):
        shutil.copytree(CHECKOUT / name, product / name)
    shutil.copy(CHECKOUT / "Snakefile", product)
    folder.study(families=[*SMALL["families"], {"family": "clayton", "theta": 2}])

    def after_editing(name):
        before = folder.fits_computed()
        with (product / name).open("a") as file:
            file.write("EDITED = True\n")
        log = folder.run("run", env=os.environ | {"PYTHONPATH": str(product)}).stderr
        return folder.fits_computed() - before, set(re.findall(r"localrule (\w+):", log))

    assert after_editing("copulab/errors.py")[0] == 72
    assert after_editing("copulab/copulas/families/clayton.py")[0] == 24
    assert (
        after_editing("copulab/estimation/objectives/plackett.py")[0] == 36
    )  # emp_cvm's, and not ml's
    assert after_editing("study/figures/curves.py") == (0, {"draw", "report", "all"})
