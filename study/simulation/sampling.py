"""The samples of a cell. Each depends only on the seed, the truth, n and its own number."""

import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from copulab.copulas.copula import Copula
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.block import Block
from copulab.numerics.arrays import Array, strictly_inside
from copulab.numerics.streams import Streams
from study.cells import CORNERS, Cell, Spec


class _HashedSeed(ISeedSequence):
    """A generator's state straight from a hash, in a fifth of the time of a SeedSequence."""

    def __init__(self, name: bytes) -> None:
        self._name = name

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        words = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(hashlib.shake_128(self._name).digest(n_words * words.itemsize), words)


def _generators(names: list[bytes], purpose: bytes) -> list[np.random.Generator]:
    return [np.random.Generator(np.random.PCG64(_HashedSeed(purpose + name))) for name in names]  # type: ignore[arg-type]


def draw_samples(
    seed: int, cell: Cell, replications: Sequence[int], build: Callable[[Spec], Copula]
) -> Block:
    """Cells that differ only in design start from the same clean samples."""
    stem = hashlib.sha256(json.dumps([seed, cell.truth, cell.n], sort_keys=True).encode()).digest()
    names = [stem + b"%d" % replication for replication in replications]
    seeds = [int.from_bytes(hashlib.sha256(name).digest()[:8]) for name in names]
    truth, generators = build(cell.truth), _generators(names, b"sample")
    if isinstance(truth, ParametricCopula):
        scores = truth.scoring.draw(Streams(generators, cell.n))
        if not cell.contamination and not cell.rounding:
            return Block(scores, "ranks", seeds, truth)
        u = truth.scoring.unscore(scores)
    else:
        u = _draw(truth, cell.n, generators)
    if source := cell.contamination:
        count, generators = cell.outlier_count, _generators(names, b"outliers")
        if "copula" in source:
            u[:, :, :count] = _draw(build(source["copula"]), count, generators)
        else:
            start = np.array(CORNERS[source["corner"]])[:, None, None] * (1 - source["size"])
            u[:, :, :count] = start + source["size"] * Streams(generators, count).uniform(2)
    if cell.rounding:
        # To the middle of each step, so that no value is 0 or 1 and all steps are equally likely.
        steps = 10**cell.rounding
        u = (np.minimum(np.floor(u * steps), steps - 1) + 0.5) / steps
    return Block(strictly_inside(u), "ranks", seeds)


def _draw(copula: Copula, n: int, generators: list[np.random.Generator]) -> Array:
    return np.stack(
        [copula.formulas.sample(n, rng) if n else np.empty((2, 0)) for rng in generators], axis=1
    )
