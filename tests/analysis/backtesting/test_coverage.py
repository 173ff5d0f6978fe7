import pytest

from copulab import InputError, kupiec_test


@pytest.mark.parametrize(
    ("violations", "alpha", "p_value"),
    [
        (0, 0.005, 0.2629545),
        (0, 0.01, 0.1129406),
        (5, 0.05, 0.5956045),
        (8, 0.005, 2.652704e-07),
        (11, 0.01, 6.755068e-08),
        (15, 0.05, 0.002140185),
    ],
)
def test_the_p_values_on_125_days_are_the_known_ones(violations, alpha, p_value):
    assert kupiec_test(violations, 125, alpha).p_value == pytest.approx(p_value, rel=1e-6)


def test_the_expected_count_has_a_p_value_of_one():
    assert kupiec_test(5, 500, 0.01) == (0, 1)


def test_more_violations_than_days_are_refused():
    with pytest.raises(InputError, match="cannot hold"):
        kupiec_test(125, 5, 0.01)
