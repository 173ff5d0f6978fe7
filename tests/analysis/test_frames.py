import pandas as pd
import pytest
from scipy import stats

import copulab

MODEL = copulab.Gaussian([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
FRAME = pd.DataFrame(MODEL.sample(60, rng=1), columns=["a", "b", "c"])
TURNED = FRAME[["c", "a", "b"]]


@pytest.fixture(scope="module")
def vine():
    return copulab.fit_vine(FRAME, family="gaussian")


@pytest.mark.parametrize("method", ["logpdf", "pdf", "cdf", "rosenblatt", "inverse_rosenblatt"])
def test_a_vine_finds_its_columns_by_name(vine, method):
    assert (getattr(vine, method)(TURNED[:3]) == getattr(vine, method)(FRAME.to_numpy()[:3])).all()


def test_a_row_and_a_joint_go_by_the_vines_names_too(vine):
    assert vine.logpdf(TURNED.iloc[0]) == vine.logpdf(FRAME.to_numpy()[0])
    joint = copulab.Joint(vine, [stats.norm(), stats.expon(), stats.gamma(2)])
    assert (joint.logpdf(TURNED) == joint.logpdf(FRAME.to_numpy())).all()


def test_vuongs_test_finds_the_columns_of_a_fit_too(vine):
    fit = copulab.fit(FRAME, "t", df=3)
    expected = copulab.vuong_test(fit, vine, FRAME)["none"].statistic
    assert copulab.vuong_test(fit, vine, TURNED)["none"].statistic == pytest.approx(expected)


def test_names_that_match_only_in_part_go_by_position_with_a_notice(vine):
    with pytest.warns(copulab.DataWarning, match="took the columns c, a, z for a, b, c"):
        found = vine.logpdf(TURNED.rename(columns={"b": "z"}))
    assert (found == vine.logpdf(TURNED.to_numpy())).all()
