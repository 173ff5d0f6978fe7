"""The samples of a cell. Each depends only on the seed, the truth, n and its own number."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from copulab.copulas.copula import Copula
from copulab.copulas.parametric import ParametricCopula
from copulab.estimation.block import Block, on_fitted_margins
from copulab.estimation.margins import PLAIN_MARGINS
from copulab.estimation.plugins.evaluation import Values, run_design
from copulab.estimation.plugins.guard import run_guarded
from copulab.numerics.arrays import Array, strictly_inside
from copulab.numerics.streams import Streams
from study.cells import CORNERS, Cell, Spec, build_margin
from study.planning.plan import Plan
from study.simulation.isolation import isolation


class _HashedSeed(ISeedSequence):
    """A generator's state straight from a hash, in a fifth of the time of a SeedSequence."""

    def __init__(self, name: bytes) -> None:
        self._name = name

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        words = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(hashlib.shake_128(self._name).digest(n_words * words.itemsize), words)


def _generators(names: list[bytes], purpose: bytes) -> list[np.random.Generator]:
    return [np.random.Generator(np.random.PCG64(_HashedSeed(purpose + name))) for name in names]  # type: ignore[arg-type]


@dataclass(frozen=True)
class Drawn:
    """Samples, and for each replication that has none the cause."""

    block: Block
    numbers: list[int]
    faults: dict[int, str] = field(default_factory=dict)

    def without(self, block: Block, faults: dict[int, str]) -> "Drawn":
        """`block` lacks the rows that have these faults."""
        numbers = [number for row, number in enumerate(self.numbers) if row not in faults]
        return Drawn(block, numbers, self.faults | {self.numbers[r]: m for r, m in faults.items()})

    def on(self, margins: str, cell: Cell) -> "Drawn":
        """As an estimator with these margins sees them."""
        block = self.block
        if not self.numbers:
            return self
        if margins not in PLAIN_MARGINS:
            return block.work.get(
                ("seen on", margins), lambda: self.without(*on_fitted_margins(block, margins))
            )
        if margins == "known" and cell.design:
            return block.work.get(("seen on", margins), lambda: _uniform(self, cell))
        if margins == "ranks" and cell.is_discrete:
            tied = block.work.get(
                ("seen on", margins), lambda: Block(block.x, margins, block.seeds)
            )
            return replace(self, block=tied)
        return replace(self, block=block.with_margins(margins))


def draw_samples(plan: Plan, cell: Cell, replications: Sequence[int]) -> Drawn:
    """Cells that differ in contamination, rounding or margins start from the same samples."""
    stem = hashlib.sha256(
        json.dumps([plan.seed, cell.truth, cell.n], sort_keys=True).encode()
    ).digest()
    names = [stem + b"%d" % replication for replication in replications]
    if cell.design:
        drawn = _designed(plan, cell, names, list(replications))
    else:
        drawn = _sampled(plan, cell, names, list(replications))
    if not (cell.contamination or cell.rounding or cell.true_margins):
        return drawn
    drawn = _uniform(drawn, cell) if cell.design else drawn
    if not drawn.numbers:
        return drawn
    block = drawn.block
    if cell.contamination or cell.rounding:
        names = [stem + b"%d" % number for number in drawn.numbers]
        block = Block(_disturbed(plan, cell, block.x.copy(), names), "ranks", block.seeds)
    if cell.true_margins:
        specs = cell.true_margins * (cell.dim // len(cell.true_margins))
        columns = zip(specs, block.with_margins("known").points, strict=True)
        block = replace(block, observed=np.stack([_quantiles(spec, u) for spec, u in columns]))
    return replace(drawn, block=block.with_margins("ranks"))


def _number_from(name: bytes) -> int:
    return int.from_bytes(hashlib.sha256(name).digest()[:8])


def _sampled(plan: Plan, cell: Cell, names: list[bytes], numbers: list[int]) -> Drawn:
    truth, seeds = plan.copula(cell.truth), list(map(_number_from, names))
    model = truth if isinstance(truth, ParametricCopula) else None

    def draw(rows: Sequence[int]) -> Array:
        generators = _generators([names[row] for row in rows], b"sample")
        with np.errstate(all="ignore" if plan.family_files else None):
            if model:
                return model.scoring.draw(Streams(generators, cell.n))
            return strictly_inside(_draw(truth, cell.n, generators))

    if not plan.family_files:
        return Drawn(Block(draw(range(len(names))), "ranks", seeds, model), numbers)
    made = Values(np.full((len(names), cell.n, cell.dim), np.nan))

    def store(values: Array, rows: Sequence[int]) -> None:
        if np.isnan(values).any():
            raise ValueError("it drew NaN")
        made.values[rows] = values.transpose(1, 2, 0)

    with isolation(plan):
        run_guarded(draw, store, seeds, True, made)
    return _without_faults(made, "the family's sampler", seeds, numbers, model)


def _without_faults(
    made: Values,
    maker: str,
    seeds: list[int],
    numbers: list[int],
    model: ParametricCopula | None = None,
) -> Drawn:
    every = Block(np.moveaxis(made.values, -1, 0), "ranks", seeds, model)
    faults = {row: f"{maker} failed: {text}" for row, text in made.messages.items()}
    kept = every.subset([row for row in range(len(seeds)) if row not in faults])
    return Drawn(every, numbers).without(kept, faults)


def _designed(plan: Plan, cell: Cell, names: list[bytes], numbers: list[int]) -> Drawn:
    spec = cell.design or {}
    design, own = plan.design(spec), [_number_from(b"design" + name) for name in names]
    with isolation(plan, plan.designs[spec["name"]]):
        made = run_design(design, plan.copula(cell.truth), cell.n, own)
    return _without_faults(made, "the design", list(map(_number_from, names)), numbers)


def _uniform(drawn: Drawn, cell: Cell) -> Drawn:
    """Without the samples that their design has taken out of the unit cube."""
    block = drawn.block
    outside = ((block.values < 0) | (block.values > 1)).any(axis=(0, 2))
    faults = dict.fromkeys(np.flatnonzero(outside).tolist(), "the design's values leave [0, 1]")
    return drawn.without(block.subset(np.flatnonzero(~outside)).with_margins("known"), faults)


def _disturbed(plan: Plan, cell: Cell, u: Array, names: list[bytes]) -> Array:
    if source := cell.contamination:
        count, generators = cell.outlier_count, _generators(names, b"outliers")
        if "copula" in source:
            u[:, :, :count] = _draw(plan.copula(cell.outlier_spec(plan.kinds)), count, generators)
        else:
            first, others = CORNERS[source["corner"]]
            start = np.array([first, *[others] * (cell.dim - 1)])[:, None, None] * (
                1 - source["size"]
            )
            u[:, :, :count] = start + source["size"] * Streams(generators, count).uniform(cell.dim)
    if cell.rounding:
        # To the middle of each step, so that no value is 0 or 1 and all steps are equally likely.
        steps = 10**cell.rounding
        u = (np.minimum(np.floor(u * steps), steps - 1) + 0.5) / steps
    return strictly_inside(u)


def _quantiles(spec: Spec, u: Array) -> Array:
    """A discrete margin's come from a table, as SciPy searches for each on its own."""
    margin = build_margin(spec)
    if hasattr(margin.dist, "pmf"):
        low, high = margin.ppf([u.min(), u.max()])
        if high - low < u.size:
            values = np.arange(low, high + 1)
            return values[np.minimum(np.searchsorted(margin.cdf(values), u), len(values) - 1)]
    return margin.ppf(u)


def _draw(copula: Copula, n: int, generators: list[np.random.Generator]) -> Array:
    return np.stack(
        [copula.formulas.sample(n, rng) if n else np.empty((copula.dim, 0)) for rng in generators],
        axis=1,
    )
