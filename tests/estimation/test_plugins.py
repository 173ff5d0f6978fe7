import numpy as np
import pytest

import copulab
from copulab import InputError

ITAU = "return family.theta_from_tau(sample.tau)"
FGM = """
    import numpy as np
    from copulab import ParametricCopula, family

    @family("fgm", domain=(-1, 1))
    class FGM(ParametricCopula):
        def _cdf(self, points):
            u, v = points
            return u * v * (1 + self.theta * (1 - u) * (1 - v))

        def _logpdf(self, points):
            u, v = points
            return np.log1p(self.theta * (1 - 2 * u) * (1 - 2 * v))
"""
PLAIN_CLAYTON = """
    import numpy as np
    from copulab import ParametricCopula, family

    @family("plain", domain=(0, np.inf))
    class Plain(ParametricCopula):
        def _cdf(self, points):
            return ((points**-self.theta).sum(axis=0) - 1) ** (-1 / self.theta)

        def _logpdf(self, points):
            (u, v), t = points, self.theta
            return np.log1p(t) - (1 + t) * np.log(u * v) - (2 + 1 / t) * np.log(u**-t + v**-t - 1)
"""


def column(results, label, name="estimate"):
    return results.estimates.query("estimator == @label")[name].to_numpy()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise ValueError('no luck')", "ValueError: no luck"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("warnings.warn('shaky')", "UserWarning: shaky"),
        ("np.log(np.zeros(1))", "RuntimeWarning: divide by zero"),
        ("return np.nan", "the estimate is NaN"),
        ("return 0.5", "theta = 0.5 is outside the domain"),
        ("return Estimate(2, -0.1)", "ValueError: the standard error is negative"),
        ("return None", "TypeError: the estimate must be a real number"),
    ],
)
def test_a_fault_costs_only_its_own_fit(folder, fault, message):
    folder.plugin(f"if sample.u[0, 0] < 0.3:\n    {fault}\n{ITAU}")
    results = folder.compute(estimators=["itau", "mine"])
    failed = column(results, "mine", "status") == "failed"
    assert 0 < failed.sum() == results.summary.failed.sum() < len(failed) == 24
    assert all(text.startswith(message) for text in column(results, "mine", "message")[failed])
    assert np.array_equal(column(results, "mine")[~failed], column(results, "itau")[~failed])


def test_a_fault_in_a_batch_costs_only_the_samples_to_blame(folder):
    folder.plugin(f"assert (sample.u[:, 0, 0] > 0.3).all()\n{ITAU}", "many", batch=True)
    folder.plugin(f"assert sample.u[0, 0] > 0.3\n{ITAU}", "one")
    results = folder.compute(estimators=["many", "one"])
    assert np.array_equal(column(results, "many"), column(results, "one"), equal_nan=True)
    assert 0 < np.isnan(column(results, "many")).sum() < 24


@pytest.mark.parametrize("batch", [False, True])
def test_an_estimator_cannot_disturb_the_others(folder, batch):
    folder.plugin("return 1 + sample.u[0, 0] + np.random.rand() + sample.rng.random()", "victim")
    vandal = "sample.u[:] = sample.empirical_copula[:] = sample.kendall_sample[:] = 0"
    folder.plugin(f"{vandal}\nnp.random.seed(0)\nnp.seterr(all='raise')\n{ITAU}", "a", batch=batch)
    alone = folder.compute(name="alone", estimators=["victim"])
    beside = folder.compute(name="beside", estimators=["a", "victim"])
    assert beside.summary.failed.sum() == 0
    assert np.array_equal(column(alone, "victim"), column(beside, "victim"))


def test_options_come_from_the_study_and_labels_tell_entries_apart(folder):
    folder.plugin("return 2 + shift", signature="sample, family, shift=0.0")
    results = folder.compute(
        estimators=[
            "mine",
            {"name": "mine", "label": "=B", "Shift": "1e-1"},
            {"name": "ml", "label": "NA"},
        ]
    )
    assert (set(column(results, "mine")), set(column(results, "=B"))) == ({2}, {2.1})
    assert "'=B" in (folder.path / "results/study/summary.csv").read_text()
    assert set(results.summary.estimator) == {"mine", "=B", "NA"}


def test_a_skipped_family_has_a_reason_and_no_rows(folder):
    folder.plugin(f"if family.name == 'gumbel':\n    raise Skip('no moments')\n{ITAU}")
    families = [{"family": name, "theta": 2} for name in ("gumbel", "clayton")]
    results = folder.compute(families=families, estimators=["ml", "mine"])
    assert set(column(results, "mine", "family")) == {"clayton"}
    assert [each["reason"] for each in results.manifest["skipped"]] == ["no moments"]


def test_a_skip_of_some_samples_is_a_failure_whatever_ran_before(folder):
    folder.plugin(f"if sample.u[0, 0] < 0.3:\n    raise Skip('low')\n{ITAU}")
    few = folder.compute(estimators="mine", replications=3).estimates
    many = folder.compute(estimators="mine", replications=30)
    assert set(many.estimates.message) == {"", "Skip: low"} and not many.manifest["skipped"]
    assert folder.compute(estimators="mine", replications=3).estimates.equals(few)


@pytest.mark.parametrize("method", ["ml", "itau", "irho", "emp_cvm", "kendall_cvm", "emp_ks"])
def test_textbook_formulas_give_the_estimates_of_the_tuned_ones(folder, method):
    folder.write("estimators/plain.py", PLAIN_CLAYTON)
    for theta in (0.3, 6):
        x = copulab.Clayton(theta).sample(200, rng=1)
        plain, tuned = (copulab.fit(x, name, method) for name in ("plain", "clayton"))
        assert (plain.status, plain.theta) == ("ok", pytest.approx(tuned.theta, rel=1e-3))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("np.log1p", "np.exp", "line 5: _logpdf of the family fgm does not agree"),
        ("self.theta", "-self.theta", "line 5: the dependence .* must grow with theta"),
        ("return u * v", "return u + v", "line 5: the family fgm is no copula"),
        ("(1 - v)", "(1 - w)", "line 9: NameError"),
    ],
)
def test_a_family_with_a_wrong_formula_is_refused(folder, right, wrong, message):
    folder.write("estimators/fgm.py", FGM.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        folder.plan(families={"family": "fgm", "theta": 0.5})
    with pytest.warns(copulab.DataWarning, match=message):
        assert len(copulab.fit(copulab.Frank(1).sample(30, rng=1))) == 20


def test_a_file_adds_a_family_for_every_estimator(folder):
    folder.write("estimators/fgm.py", FGM)
    estimators = ["ml", "emp_cvm", "kendall_l1", "itau", "irho", "rosenblatt_ks", "mmd"]
    families = {"family": "FGM", "theta": 0.45}
    summary = folder.compute(families=families, estimators=estimators, sample_sizes=1000).summary
    assert summary.tau.tolist() == pytest.approx([2 * 0.45 / 9] * 7, abs=1e-6)
    assert summary.failed.sum() == 0 and summary.rmse.max() < 0.2
    x = copulab.Frank(1).sample(2000, rng=1)
    assert copulab.fit(x, "fgm", "irho").theta == pytest.approx(
        3 * np.corrcoef(x.T)[0, 1], abs=0.01
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ndef f(:\n", "line 2: SyntaxError"),
        ("\n\nimport no_such_package\n", "line 3: ModuleNotFoundError"),
        ("import copulab\n@copulab.estimator\ndef mine(s, f): ...", r"line 2: write @estimator\("),
    ],
)
def test_a_broken_file_is_named_with_its_line_and_stops_only_its_own_users(folder, source, message):
    folder.write("estimators/mine.py", source)
    with pytest.raises(InputError, match=rf"mine\.py, {message}"):
        folder.plan(estimators="mine")
    with pytest.warns(copulab.DataWarning, match=message):
        folder.plan()


def test_a_plugin_cannot_silently_replace_a_built_in_estimator(folder):
    folder.plugin(ITAU, "ml")
    with pytest.raises(InputError, match="both declare 'ml'"):
        folder.plan()


def test_fitting_with_built_ins_runs_no_file_of_the_user(folder):
    folder.write("estimators/noisy.py", "open('ran', 'w').close()")
    folder.plugin("return 2.5")
    x = copulab.Gumbel(2).sample(30, rng=1)
    copulab.fit(x, "gumbel", "emp_cvm"), copulab.fit(x), copulab.fit_vine(x)
    assert not (folder.path / "ran").exists()
    assert copulab.fit(x, "gumbel", "mine").theta == 2.5


def test_a_family_of_the_user_is_among_the_default_candidates(folder):
    folder.write("estimators/fgm.py", FGM)
    assert "fgm" in [fit.family for fit in copulab.fit(copulab.Frank(1).sample(30, rng=1))]
