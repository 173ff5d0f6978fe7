import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from copulab import (
    DataWarning,
    Gumbel,
    InputError,
    Plackett,
    Rotated,
    Vine,
    VineStructure,
    fit_vine,
)
from tests.analysis.vines.models import ASYMMETRIC, MIXED, compiled
from tests.estimation.test_plugins import FGM

# Never write this file again: it stands for the files that users have saved.
FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "vine_format_1.json"
POINTS = [[0.3, 0.6, 0.4, 0.35, 0.2], [0.9, 0.15, 0.8, 0.85, 0.7], [0.5, 0.5, 0.5, 0.5, 0.5]]


def test_format_1_opens_and_gives_its_pinned_densities():
    vine = Vine.load(FORMAT_1)
    assert (vine.names, vine.n) == (("a", "b", "c", "d", "e"), 1000)
    assert vine.aic == pytest.approx(-4928.3566)
    assert_allclose(vine.pdf(POINTS), [8.24809539941, 40.0549080569, 14.0835042282], rtol=1e-9)
    assert_allclose(vine.pdf(POINTS), compiled(vine).pdf(np.asfortranarray(POINTS)), rtol=1e-8)


def test_format_2_opens():
    assert Vine.load(FORMAT_1.with_name("vine_format_2.json")) == ASYMMETRIC


def test_a_vine_is_saved_in_the_oldest_format_that_holds_it(tmp_path):
    Vine.load(FORMAT_1).save(path := tmp_path / "v.json")
    assert json.loads(path.read_text()) == json.loads(FORMAT_1.read_text())
    ASYMMETRIC.save(path)
    assert json.loads(path.read_text())["version"] == 2
    assert Vine.load(path) == ASYMMETRIC


def test_a_built_in_family_and_a_plugin_of_its_name_each_come_back(folder):
    built_in = Vine(VineStructure.d_vine([0, 1]), {(0, 1): Plackett(0.5)})
    built_in.save("built_in.json")
    plugin = folder.write("estimators/mine.py", FGM.replace('"fgm"', '"plackett"'))
    assert Vine.load("built_in.json") == built_in
    with pytest.warns(DataWarning, match="replaces the built-in"):
        own = fit_vine(Plackett(1.5).sample(300, rng=1), "plackett")
        own.save("own.json")
        assert type(Vine.load("own.json").edges[0].copula).__name__ == "FGM"
    assert json.loads(Path("own.json").read_text())["version"] == 1
    plugin.unlink()
    with pytest.warns(DataWarning, match="saved with a plugin family 'plackett'"):
        Vine.load("own.json")


def test_a_fitted_vine_comes_back_to_the_last_bit(tmp_path):
    u = MIXED.sample(100, rng=1)[:, :3]
    vine = fit_vine(u, ["t", "clayton"], df=4, names=["Zürich", 'a "b"', "価格"])
    vine.save(tmp_path / "v.json")
    loaded = Vine.load(tmp_path / "v.json")
    assert (loaded, loaded.edges, loaded.bic) == (vine, vine.edges, vine.bic)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_vine_built_by_hand_opens_after_an_editor_saved_it(tmp_path, encoding):
    MIXED.save(path := tmp_path / "v.json")
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert Vine.load(path) == MIXED
    assert Vine.load(path).n is None


def test_a_copula_of_no_family_is_not_saved(tmp_path):
    twice = Rotated(Gumbel(2).rotated(90), 90)
    with pytest.raises(InputError, match="no declared family"):
        Vine(VineStructure.d_vine([0, 1]), {(0, 1): twice}).save(tmp_path / "v.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: v.update(version=3, new=1), "newer copulab saved this vine, in format 3"),
        (lambda v: v.pop("format"), "not a vine saved by copulab"),
        (lambda v: v["names"].pop(), "needs 5 names"),
        (lambda v: v["matrix"].reverse(), "lower-triangular"),
        (lambda v: v["edges"].pop(), "no edge joins 2 and 5"),
        (lambda v: v["edges"].append(v["edges"][0]), r"edges\[10\]: .* listed twice"),
        (lambda v: v["edges"][0].update(given=[3]), "no such edge"),
        (lambda v: v["edges"][0].update(family="gumble"), "Did you mean 'gumbel'"),
        (lambda v: v["edges"][0].update(rotation=45), "rotation must be"),
        (lambda v: v["edges"][0].update(parameters={"theta": -3}), "theta .* must lie in"),
        (lambda v: v["edges"][0].update(parameters={"rho": 0.5}), "has the parameters"),
        (lambda v: v["edges"][0].update(loglik="high"), r"edges\[0\].loglik"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_with_its_fault(tmp_path, change, message):
    content = json.loads(FORMAT_1.read_text())
    change(content)
    (tmp_path / "v.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=rf"v\.json: .*{message}"):
        Vine.load(tmp_path / "v.json")


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    (tmp_path / "v.json").write_text(FORMAT_1.read_text()[:300])
    with pytest.raises(InputError, match="not valid JSON at line"):
        Vine.load(tmp_path / "v.json")
