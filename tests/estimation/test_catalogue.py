import pickle

import pytest

import copulab
from copulab import DataWarning, InputError
from copulab.estimation.plugins import catalogue
from copulab.estimation.plugins.catalogue import Catalogue
from tests.estimation.test_plugins import FGM

EVERY_KIND = """
    from copulab import design, estimator, loss, statistic

    @estimator("mine", depends="../weights.csv")
    def a(sample, family): return 1

    @design("Mine", label="My design", depends=["../weights.csv"])
    def b(copula, n, rng, by=0.1): return 2

    @statistic("mine", batch=True, depends=["../weights.csv"])
    def c(sample, copula, family, power=2): return 3

    @loss("mine", depends=["../weights.csv"])
    def d(fitted, truth, level): return 4
"""


def test_each_kind_has_its_own_names_options_and_files(folder):
    weights, file = folder.write("weights.csv", "1"), folder.write("estimators/a.py", EVERY_KIND)
    found = Catalogue.shipped()
    plugins = [get("mine") for get in (found.estimator, found.design, found.statistic, found.loss)]
    assert [list(each.options) for each in plugins] == [[], ["by"], ["power"], ["level"]]
    assert {each.depends for each in plugins} == {(weights.resolve(),)}
    assert {found.files[each] for each in plugins} == {file.resolve()}
    assert pickle.loads(pickle.dumps(plugins)) == plugins and not found.faults


def test_a_family_keeps_the_files_that_it_depends_on(folder):
    weights = folder.write("estimators/weights.csv", "1")
    folder.write("estimators/fgm.py", FGM.replace("1))\n", "1), depends=['weights.csv'])\n", 1))
    assert Catalogue.shipped().family("fgm").depends == (weights.resolve(),)


def test_a_missing_dependency_and_a_wrong_signature_are_named(folder):
    folder.write("estimators/a.py", EVERY_KIND)
    with pytest.raises(InputError, match=r"mine depends on .*weights\.csv, which is not a file"):
        Catalogue.shipped().design("mine")
    with pytest.raises(InputError, match=r"the design short must take \(copula, n, rng\)"):
        copulab.design("short")(lambda copula, n: 0)


@pytest.fixture
def newer(monkeypatch):
    """As if joe and mmd had come after the first release."""
    for kind, name in (("family", "joe"), ("estimator", "mmd")):
        monkeypatch.setitem(catalogue._RESERVED, kind, set(catalogue._RESERVED[kind]) - {name})
    return copulab.Frank(1).sample(30, rng=1)


def test_a_newer_built_in_yields_to_the_users_with_a_notice(folder, newer):
    folder.plugin("return 0.25", "mmd")
    folder.write("estimators/fgm.py", FGM.replace('"fgm"', '"joe"'))
    with pytest.warns(DataWarning, match="replaces the built-in one") as notices:
        assert repr(copulab.fit(newer, "joe", "mmd").copula) == "FGM(theta=0.25)"
    assert len(notices) == 2


def test_a_newer_built_in_does_not_stand_in_for_a_broken_plugin_of_its_name(folder, newer):
    folder.plugin("return (", "mmd")
    with pytest.raises(InputError, match="SyntaxError"):
        copulab.fit(newer, "frank", "mmd")


def test_newer_families_are_fitted_only_by_name_and_run_no_file_without_a_family(folder, newer):
    folder.write("estimators/noisy.py", "open('ran', 'w').close()")
    tried = {each.family for each in copulab.fit(newer)}
    assert tried == {"gaussian", "t", "gumbel", "clayton", "frank", "bb1", "independence"}
    assert copulab.fit(newer, "joe").family == "joe"
    assert not (folder.path / "ran").exists()
