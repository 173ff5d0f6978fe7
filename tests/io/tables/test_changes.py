import numpy as np
import pytest

from copulab.errors import DataWarning, InputError
from copulab.io.tables import changes_of

ROWS = ["2024-01-02,0.1,8", "2024-01-03,0.2,4", "2024-01-04,0.3,6", "2024-01-05,0.6,3"]


def levels(read, rows):
    return read("\n".join(["Date,x,y", *rows]), dates=True)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_changes_run_forward_in_time_whatever_the_order_of_rows(read, order):
    table = changes_of(levels(read, [ROWS[i] for i in order]), log=True)
    assert table.values == pytest.approx(np.log([[2, 0.5], [1.5, 1.5], [2, 0.5]]))


def test_equal_steps_are_tied(read):
    steps = changes_of(levels(read, ROWS), log=False).values
    assert steps == pytest.approx(np.array([[0.1, -4], [0.1, 2], [0.3, -3]]))
    assert steps[0, 0] == steps[1, 0]


def test_a_change_across_a_gap_is_announced(read):
    with pytest.warns(DataWarning, match="from the last complete"):
        assert changes_of(levels(read, ["2024-01-01,,1", *ROWS]), log=False).n == 3


@pytest.mark.parametrize(
    ("rows", "cause"),
    [([*ROWS, "2024-01-06,0,1"], "row 6, column 'x': 0 has no logarithm"), (ROWS * 2, "repeat")],
)
def test_changes_that_have_no_meaning_are_refused(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        changes_of(levels(read, rows), log=True)
