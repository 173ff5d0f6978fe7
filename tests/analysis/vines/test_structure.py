from itertools import permutations, product

import numpy as np
import pytest
import pyvinecopulib as pv

from copulab import InputError, VineStructure
from tests.analysis.vines.models import MATRIX


def edge_set(structure):
    return frozenset((frozenset(pair), given) for tree in structure.trees for pair, given in tree)


def test_the_last_row_of_the_matrix_is_the_first_tree():
    structure = VineStructure(MATRIX)
    assert [pair for pair, _ in structure.trees[0]] == [(4, 3), (1, 0), (2, 0), (3, 0)]
    assert structure.trees[2] == (((4, 2), (0, 3)), ((1, 2), (0, 3)))
    assert structure.matrix.tolist() == MATRIX


def test_c_vines_are_stars_and_d_vines_are_paths():
    star, path = VineStructure.c_vine([2, 0, 3, 1]), VineStructure.d_vine([2, 0, 3, 1])
    assert [{pair[1] for pair, _ in tree} for tree in star.trees] == [{2}, {0}, {3}]
    assert [pair for pair, _ in path.trees[0]] == [(1, 3), (3, 0), (0, 2)]
    assert star.order == path.order == (2, 0, 3, 1)
    with pytest.raises(InputError, match="each of 0 to 2 once"):
        VineStructure.d_vine([1, 2, 3])


def test_the_counts_are_the_known_ones():
    assert [VineStructure.count(d) for d in range(2, 8)] == [1, 3, 24, 480, 23_040, 2_580_480]
    assert [len(set(VineStructure.in_natural_order(d))) for d in range(2, 7)] == [1, 1, 2, 8, 64]
    with pytest.raises(InputError, match="limit is 8"):
        VineStructure.in_natural_order(9)


def test_relabelling_the_natural_orders_gives_every_vine():
    found = {
        edge_set(VineStructure(np.array([0, *labels])[structure.matrix]))
        for structure in VineStructure.in_natural_order(5)
        for labels in permutations(range(1, 6))
    }
    assert len(found) == 480


def test_the_same_matrices_are_valid_as_in_pyvinecopulib():
    def accepts(make, matrix):
        try:
            make(matrix)
        except (InputError, RuntimeError):
            return False
        return True

    verdicts = []
    for below in product(*(permutations(range(1, top)) for top in range(5, 0, -1))):
        matrix = np.array([[0] * j + [5 - j, *column] for j, column in enumerate(below)]).T
        verdicts.append(accepts(VineStructure, matrix))
        assert verdicts[-1] == accepts(pv.RVineStructure.from_matrix, matrix[::-1].copy())
    assert 0 < sum(verdicts) < len(verdicts)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0, 0], [2, 2, 0]], "square"),
        ([[1], [2, 2]], "square table of numbers"),
        (np.transpose(MATRIX), "row 1, column 2 holds 2. It is upper-triangular"),
        (MATRIX[::-1], "pyvinecopulib's layout"),
        ([[2, 0, 0], [1, 1, 0], [0, 0, 0]], "row 3, column 1 .* numbered 1 to 3"),
        ([[2, 0], [1.5, 1]], "holds 1.5"),
        ([[3, 0, 0], [1, 2, 0], [1, 1, 1]], "column 1 .* holds 1 twice"),
        ([[3, 0, 0], [2, 3, 0], [1, 1, 1]], "diagonal .* holds 3 twice, in columns 1 and 2"),
        ([[3, 0, 0], [2, 2, 0], [1, 3, 1]], "column 2 .* holds 3, but may hold only"),
        (
            [[4, 0, 0, 0], [2, 3, 0, 0], [3, 1, 2, 0], [1, 2, 1, 1]],
            r"row 3, column 1 .* proximity condition: the edge 4,3\|1",
        ),
    ],
)
def test_an_invalid_matrix_is_refused_with_its_fault(matrix, message):
    with pytest.raises(InputError, match=message):
        VineStructure(matrix)


@pytest.mark.parametrize(
    "text",
    [
        "     [,1] [,2] [,3]\n[1,]    3    0    0\n[2,]    1    2    0\n[3,]    2    1    1\n",
        '"","V1","V2","V3"\r\n"1",3,0,0\r\n"2",1,2,0\r\n"3",2,1,1\r\n',
        '"V1" "V2" "V3"\n"1" 3 NA NA\n"2" 1 2 NA\n"3" 2 1 1\n',
        "3.0e+00 0.0e+00 0.0e+00\n1.0e+00 2.0e+00 0.0e+00\n2E0 1E0 1E0\n",
        ",0,1,2\n0,3,0,0\n1,1,2,0\n2,2,1,1\n",
        "\ufeff3;;\n1;2;\n2;1;1\n\n",
    ],
)
def test_a_matrix_is_read_as_r_and_spreadsheets_write_it(tmp_path, text):
    (tmp_path / "m.txt").write_text(text, encoding="utf-8")
    assert VineStructure.load(tmp_path / "m.txt") == VineStructure.d_vine([0, 1, 2])


def test_a_saved_matrix_is_plain_csv(tmp_path):
    VineStructure(MATRIX).save(tmp_path / "m.csv")
    assert np.loadtxt(tmp_path / "m.csv", delimiter=",").tolist() == MATRIX


def test_a_bad_matrix_file_is_named(tmp_path):
    (tmp_path / "m.csv").write_text("2,0\n1,x\n")
    with pytest.raises(InputError, match=r"m\.csv: line 2 holds 'x'"):
        VineStructure.load(tmp_path / "m.csv")
