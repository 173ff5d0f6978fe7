"""Keeping plugins and their callers out of each other's global random generators."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def preserved_global_random() -> Iterator[None]:
    numpy_state, python_state = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


def seed_global_random(seed: int) -> None:
    """So that even an estimator that ignores `sample.rng` is repeatable."""
    np.random.seed(seed % 2**32)  # noqa: NPY002
    random.seed(seed)
