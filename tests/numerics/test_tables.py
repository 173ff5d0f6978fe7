import numpy as np
import pytest
from scipy.special import logsumexp

from copulab.numerics.caches import kept_up_to
from copulab.numerics.logs import log_sum, sum_of_logs
from copulab.numerics.piecewise import Piecewise
from copulab.numerics.ranks import count_smaller_before


@pytest.mark.parametrize("n", [1, 63, 64, 65, 512, 513, 1100, 2048, 2049])
def test_smaller_predecessors_are_counted_at_the_edges_of_words(n):
    rows = np.array([np.arange(n), np.arange(n)[::-1], np.random.default_rng(n).permutation(n)])
    plain = np.tril(rows[:, None] < rows[:, :, None]).sum(axis=2)
    assert count_smaller_before(rows).tolist() == plain.tolist()


def test_a_cache_drops_the_longest_unused_table_once_it_is_full():
    made = []

    @kept_up_to(megabytes=0.02)
    def table(name):
        made.append(name)
        return np.zeros(1000)

    for name in "abacab":
        table(name)
    assert made == list("abcb")


def test_a_piecewise_table_follows_its_function_and_is_level_beyond_its_end():
    x = np.linspace(0, 6, 101)
    assert Piecewise.of(np.sin, 5, 20)(x) == pytest.approx(np.sin(np.minimum(x, 5)), abs=1e-12)


def test_sums_in_logarithms_survive_overflow():
    logs = np.random.default_rng(0).uniform([[-1], [300], [-700]], [[1], [700], [-300]], (3, 21))
    assert sum_of_logs(np.exp(logs)) == pytest.approx(logs.sum(axis=1), rel=1e-13)
    logs = np.vstack([3 * logs, np.full(21, -np.inf)]).T
    assert log_sum(logs) == pytest.approx(logsumexp(logs, axis=0), rel=1e-13)
