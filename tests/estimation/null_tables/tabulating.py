"""Null tables, and fresh samples to try them on."""

import numpy as np

from copulab.estimation.method import Method
from copulab.estimation.null_tables.nodes import node_thetas, simulate_node
from copulab.estimation.null_tables.table import NullTable
from copulab.estimation.plugins.catalogue import Catalogue
from copulab.estimation.resampling import as_columns, fit_and_measure, simulated_blocks


def method(name):
    return Method(Catalogue.shipped().estimator(name))


def statistics(*names):
    return [Catalogue.shipped().statistic(name) for name in names]


def tabulate(family, estimator, tests, n, size, seed=1, **more):
    nodes = range(len(node_thetas(family, n)))
    return NullTable.of(
        family,
        [simulate_node(family, estimator, tests, n, 2, k, size, seed, **more) for k in nodes],
    )


def replicate(truth, family, estimator, tests, n, count, seed=2):
    """The estimates and statistics of `count` samples."""
    blocks = simulated_blocks(truth, n, "ranks", count, np.random.default_rng(seed))
    found = [fit_and_measure(block, family, estimator, tests)[:2] for block in blocks]
    thetas = np.concatenate([fitted.thetas for fitted, _ in found])
    return thetas, np.vstack([as_columns(values, len(fitted)) for fitted, values in found])
