"""Against R's VineCopula, by a vine that has every one of its family codes on an edge."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from copulab import (
    BB1,
    BB7,
    BB8,
    Clayton,
    DataWarning,
    Frank,
    InputError,
    Plackett,
    StudentT,
    Tawn1,
    Vine,
    VineStructure,
)
from copulab.analysis.vines.r_text import from_r_text
from tests.analysis.vines.models import ASYMMETRIC, MIXED

FROM_R = Path(__file__).parents[2] / "reference" / "vinecopula_vine.txt"
DENSITIES = np.loadtxt(FROM_R.with_name("vinecopula_densities.csv"), delimiter=",")
PAIR = VineStructure.d_vine([0, 1])


def test_a_vine_from_r_has_the_density_and_the_names_that_it_has_there():
    vine = Vine.load(FROM_R)
    assert len({(edge.family, edge.rotation) for edge in vine.edges}) == 40
    assert_allclose(vine.logpdf(DENSITIES[:, :-1]), DENSITIES[:, -1], atol=1e-8)
    assert vine.names[:4] == ('a "b"', "par = structure(c(1)", "back\\slash", "Zürich")


def test_it_goes_back_with_the_same_matrices(tmp_path):
    vine = Vine.load(FROM_R)
    assert_array_equal(vine.to_matrices(), from_r_text(FROM_R.read_text("utf-8"))[:4])
    vine.save_r(tmp_path / "v.R")
    assert (tmp_path / "v.R").read_bytes().isascii()
    assert Vine.load(tmp_path / "v.R") == vine


@pytest.mark.parametrize("vine", [MIXED, ASYMMETRIC])
def test_edges_in_either_order_keep_their_density(vine):
    u = vine.sample(20, rng=1)
    assert_allclose(Vine.from_matrices(*vine.to_matrices()).logpdf(u), vine.logpdf(u), atol=1e-10)


@pytest.mark.parametrize(
    ("copula", "code"),
    [
        (Clayton(0), 0),
        (StudentT(0, 4), 2),
        (BB1(0, 2).rotated(90), 24),
        (BB7(2, 0), 6),
        (Frank(2).rotated(90), 5),
        (Tawn1(2, 0.5).rotated(90), 124),
    ],
)
def test_members_outside_their_domains_take_the_code_of_an_equal_copula(copula, code):
    written = Vine(PAIR, {(0, 1): copula}).to_matrices()
    assert written.family[1, 0] == code
    assert Vine.from_matrices(*written).pdf([0.2, 0.7]) == pytest.approx(copula.pdf([0.2, 0.7]))


def test_what_vinecopula_lacks_is_named():
    with pytest.raises(InputError, match="plackett, for which VineCopula has no code"):
        Vine(PAIR, {(0, 1): Plackett(2)}).to_matrices()
    with pytest.warns(DataWarning, match="beyond VineCopula's limits"):
        Vine(PAIR, {(0, 1): BB8(20, 0.2)}).to_matrices()


@pytest.mark.parametrize(
    ("family", "par", "message"),
    [
        ([[0, 0], [11, 0]], [[0, 0], [2, 0]], "row 2, column 1: 11 is no family code"),
        ([[0, 0], [24, 0]], [[0, 0], [2, 0]], "family 24: theta .* change of sign"),
        ([[0, 4], [0, 0]], [[0, 2], [0, 0]], "family must be lower-triangular"),
        ([[0, 0], [4, 0]], [2], "par must be 2 by 2"),
        ([[0, 0], [2, 0]], [[0, 0], [0.5, 0]], "df of the t copula"),
    ],
)
def test_bad_matrices_are_refused_with_their_fault(family, par, message):
    with pytest.raises(InputError, match=message):
        Vine.from_matrices(PAIR.matrix, family, par)


def test_text_from_r_that_was_cut_short_is_refused(tmp_path):
    (tmp_path / "v.R").write_text(FROM_R.read_text("utf-8")[:900])
    with pytest.raises(InputError, match=r"v\.R: it holds no matrix called par"):
        Vine.load(tmp_path / "v.R")
