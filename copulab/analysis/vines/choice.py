"""Choosing and fitting the copula of one edge."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.selection import fit_family
from copulab.analysis.vines.edge import parameters_of
from copulab.copulas.copula import Copula
from copulab.copulas.families.gaussian import Gaussian
from copulab.copulas.families.independence import Independence
from copulab.errors import InputError, Skip
from copulab.estimation.family import Family, family_of, transposed_family
from copulab.estimation.method import Method
from copulab.estimation.objectives.likelihood import log_likelihood
from copulab.numerics.arrays import Array

# Once tau's sign is this clear, copulas that have only the other sign are not tried.
_CLEAR_SIGN = 0.05


@dataclass(frozen=True)
class Choice:
    """An edge's copula, and the family in which it was found; None for independence."""

    copula: Copula = field(default_factory=Independence)
    family: Family | None = None
    status: str = "ok"

    @property
    def estimates(self) -> list[float]:
        held = parameters_of(self.copula)
        return [held[name] for name in self.family.parameters] if self.family else []

    def transposed(self) -> "Choice | None":
        """The same with the arguments exchanged, if a family has that copula."""
        if self.family is None:
            return self
        family = transposed_family(self.family)
        return Choice(family(*self.estimates), family, self.status) if family else None


def independence_p_value(tau: float, n: int) -> float:
    return float(2 * ndtr(-abs(tau) * np.sqrt(9 * n * (n - 1) / (2 * (2 * n + 5)))))


@dataclass(frozen=True)
class Chooser:
    """Call it with a tree's number and an edge's points, shape (2, n)."""

    families: Sequence[Family | None]
    method: Method
    penalty: float
    independence_level: float | None
    truncate: int
    simplify: int
    seed: int
    progress: Callable[[int], None] | None
    # Why candidates were passed over, and how often.
    skipped: dict[str, str] = field(default_factory=dict)
    failures: Counter[tuple[str, str]] = field(default_factory=Counter)

    def __call__(self, tree: int, points: Array) -> Choice:
        choice = Choice() if tree > self.truncate else self._best(tree, points)
        if self.progress:
            self.progress(1)
        return choice

    def _best(self, tree: int, points: Array) -> Choice:
        # Distances between empirical and model distributions are only good on ranks. The points
        # stay as they are either way: `Samples` ranks them for the estimator.
        data = Data(points, "known" if self.method.is_likelihood else "ranks", self.seed)
        tau = float(np.nan_to_num(data.samples.tau[0]))
        p_value = independence_p_value(tau, data.n)
        if self.independence_level is not None and p_value >= self.independence_level:
            return Choice()
        families = [family_of(Gaussian)] if tree > self.simplify else self.families
        tried = [family for family in families if family]
        if p_value < _CLEAR_SIGN:
            tried = [family for family in tried if not family.space.lacks_sign_of(tau)] or tried
        scored = [found for family in tried if (found := self._scored(data, family))]
        if tried and not scored:
            reasons = [*self.skipped.values(), *(why for _, why in self.failures)]
            raise InputError(
                f"{self.method.name} could fit no family on an edge of tree {tree}: {reasons[-1]}"
            )
        if None in families:
            scored.insert(0, (0.0, Choice()))
        # Rounded, so that the first of several equal fits wins on every machine.
        return min(scored, key=lambda each: round(each[0], 8))[1]

    def _scored(self, data: Data, family: Family) -> tuple[float, Choice] | None:
        try:
            fit = fit_family(data, family, self.method)
        except Skip as reason:
            self.skipped[family.name] = str(reason)
            return None
        loglik = np.nan if fit.copula is None else log_likelihood(fit.copula, data.points)
        if fit.copula is None or not np.isfinite(loglik):
            self.failures[family.name, fit.message or "the likelihood is not finite"] += 1
            return None
        criterion = self.penalty * len(family.parameters) - 2 * loglik
        return criterion, Choice(fit.copula, family, fit.status)

    def notices(self) -> list[str]:
        name, counts = self.method.name, Counter[str]()
        for (family, _), count in self.failures.items():
            counts[family] += count
        reasons = dict(reversed(self.failures.keys()))
        return [
            *(
                f"{name} does not fit the {each} family: {why}"
                for each, why in self.skipped.items()
            ),
            *(
                f"{name} failed in {count} of its fits of the {each} family, which were passed"
                f" over. The first: {reasons[each]}"
                for each, count in counts.items()
            ),
        ]
