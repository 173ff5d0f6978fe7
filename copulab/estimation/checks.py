"""What any estimator should pass before a study relies on it."""

from dataclasses import dataclass, field
from time import process_time
from typing import Any

import numpy as np

from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.family import Family, family_of, taus_of
from copulab.estimation.method import Method
from copulab.estimation.plugins.isolation import Outcomes
from copulab.numerics.arrays import Array

CHECKS = ("consistency", "repeatability", "bounds")
SMALL, LARGE = 100, 2500
_REPLICATIONS = 16
# At the root-n rate, the error falls to a fifth. Chance alone does not leave it above this.
_LEAST_FALL = 0.55
_HELD = {"df": 4.0, "delta": 1.25}


@dataclass
class FamilyReport:
    family: str
    skipped: str | None = None
    # For each check that failed, why.
    faults: dict[str, str] = field(default_factory=dict)
    seconds_per_fit: list[float | None] = field(default_factory=lambda: [None, None])


def check_family(method: Method, kind: Any, margins: str, seed: int) -> FamilyReport:
    if not hasattr(kind, "domain"):
        return FamilyReport(kind.name, "it has no parameter")
    family = family_of(kind, kind.second and _HELD.get(kind.second.name))
    report = FamilyReport(kind.name)
    rng = np.random.default_rng(seed)
    truth = family(family.theta_from_tau(min(0.5, 0.6 * family(family.bounds[1]).tau)))

    def samples(points: Array) -> Block:
        return Block(points, margins, range(points.shape[1]))

    def run(points: Array) -> Outcomes:
        return method.run(samples(points), family)

    try:
        drawn = [
            truth.formulas.sample(_REPLICATIONS * n, rng).reshape(2, -1, n) for n in (SMALL, LARGE)
        ]
        first, timed = run(drawn[0]), []  # this one pays for imports and tables
        for size, points in enumerate(drawn):
            start, outcomes = process_time(), run(points)
            report.seconds_per_fit[size] = (process_time() - start) / _REPLICATIONS
            timed.append(outcomes)
        faults = (
            _inconsistency(timed, family, truth.tau),
            _difference(first, run(drawn[0]), method.run(samples(drawn[0]).subset([3]), family)),
            _escape(family, [(name, run(points)) for name, points in _extremes(rng).items()]),
        )
    except Skip as reason:
        return FamilyReport(kind.name, str(reason))
    report.faults = {check: fault for check, fault in zip(CHECKS, faults, strict=True) if fault}
    return report


def _inconsistency(by_size: list[Outcomes], family: Family, tau: float) -> str:
    for each in by_size:
        if each.messages:
            example = min(each.messages.values())
            return f"{len(each.messages)} of {_REPLICATIONS} fits failed: {example}"
    errors = [taus_of(family, each.parameters[:, 0]) - tau for each in by_size]
    small, large = (float(np.sqrt(np.mean(each**2))) for each in errors)
    if large < _LEAST_FALL * small:
        return ""
    return f"its RMSE in tau is {small:.3f} at n = {SMALL} and still {large:.3f} at n = {LARGE}"


def _difference(first: Outcomes, again: Outcomes, alone: Outcomes) -> str:
    if not np.array_equal(first.parameters, again.parameters, equal_nan=True):
        return "the same sample gave two estimates. Draw random numbers from sample.rng."
    if not np.array_equal(first.parameters[3], alone.parameters[0], equal_nan=True):
        return "an estimate depends on the other samples, or on the calls before it"
    return ""


def _extremes(rng: np.random.Generator) -> dict[str, Array]:
    u = rng.uniform(0.001, 0.999, (2, 4, 30))
    return {
        "independent data": u,
        "two equal columns": np.stack([u[0], u[0]]),
        "perfectly negative data": np.stack([u[0], 1 - u[0]]),
    }


def _escape(family: Family, cases: list[tuple[str, Outcomes]]) -> str:
    low, high = family.bounds
    for name, outcomes in cases:
        if outcomes.messages:
            return f"on {name}: {min(outcomes.messages.values())}"
        for theta in outcomes.parameters[:, 0]:
            if not low - 1e-9 <= theta <= high + 1e-9:
                return f"on {name}: theta = {theta:g} is outside family.bounds, {low:g} to {high:g}"
    return ""
