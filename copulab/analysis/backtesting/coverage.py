"""Whether a value at risk was passed as often as it should be."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, rel_entr

from copulab.analysis.fitting.goodness import GoodnessOfFit
from copulab.copulas.parametric import Domain
from copulab.errors import InputError
from copulab.numerics.arrays import Array, whole_number


def kupiec_test(violations: int, days: int, alpha: float) -> GoodnessOfFit:
    """The likelihood-ratio test that each day is a violation with probability `alpha`."""
    days, violations = whole_number(days, "days", 1), whole_number(violations, "violations", 0)
    alpha = Domain(0, 1, open=True).checked(alpha, "alpha")
    if violations > days:
        raise InputError(f"{days} days cannot hold {violations} violations")
    terms = rel_entr([violations, days - violations], [days * alpha, days * (1 - alpha)])
    statistic = max(2 * float(terms.sum()), 0.0)
    return GoodnessOfFit(statistic, float(chdtrc(1, statistic)))


@dataclass(frozen=True)
class Level:
    """The outcome at one level. The last two are means over the violations, NaN if none."""

    alpha: float
    days: int
    violations: int
    expected: float
    kupiec_p: float
    mean_loss: float
    mean_shortfall: float

    @classmethod
    def of(cls, alpha: float, returns: Array, value_at_risk: Array, shortfall: Array) -> "Level":
        passed, days = returns < -value_at_risk, len(returns)
        count = int(passed.sum())
        loss, forecast = (
            float(x[passed].mean()) if count else np.nan for x in (-returns, shortfall)
        )
        p_value = kupiec_test(count, days, alpha).p_value
        return cls(alpha, days, count, alpha * days, p_value, loss, forecast)
