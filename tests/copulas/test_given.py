import numpy as np
import pytest
from scipy import stats

import copulab as c

MATRIX = [[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]]
PATH = c.VineStructure.d_vine([0, 1, 2])
MODELS = [
    c.Gaussian(MATRIX),
    c.StudentT(MATRIX, 3),
    c.Gumbel(2, dim=3),
    c.Clayton(2).rotated(90),
    c.Plackett(8),
    c.Independence(3),
    c.Comonotone(3),
    c.Mixture([c.Clayton(3, dim=3), c.Frank(2, dim=3)]),
    c.Bernstein.from_data(c.Gumbel(3, dim=3).sample(20, rng=1)),
    c.Vine(PATH, {(0, 1): c.Gumbel(2), (1, 2): c.Clayton(3), (0, 2): c.Frank(3)}),
]


@pytest.mark.parametrize("copula", MODELS, ids=lambda copula: type(copula).__name__)
def test_each_row_is_drawn_as_if_its_values_were_given_alone(copula):
    held, levels = range(copula.dim - 1), np.tile([0.1, 0.9], 400)
    together = copula.sample(800, rng=1, given=dict.fromkeys(held, levels))
    assert (together[:, :-1] == levels[:, None]).all()
    for level in (0.1, 0.9):
        alone = copula.sample(400, rng=2, given=dict.fromkeys(held, level))
        assert stats.ks_2samp(together[levels == level, -1], alone[:, -1]).pvalue > 0.001


def test_a_number_may_stand_beside_an_array_and_other_lengths_are_refused():
    u = MODELS[0].sample(3, rng=1, given={0: [0.1, 0.5, 0.9], 2: 0.3})
    assert u[:, [0, 2]].tolist() == [[0.1, 0.3], [0.5, 0.3], [0.9, 0.3]]
    with pytest.raises(c.InputError, match="one for each of the 4 rows"):
        MODELS[0].sample(4, given={0: [0.1, 0.5, 0.9]})
