"""Fitting one family to two columns."""

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.result import Fit
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.method import Method
from copulab.estimation.plugins.isolation import STATUSES


def fit_pair(data: Data, family: Family, method: Method) -> Fit:
    """Raises Skip if the method declines the family."""
    outcomes = method.run(data.samples, family)
    status, message = STATUSES[outcomes.status[0]], outcomes.messages.get(0, "")
    parameters = dict(zip(family.parameters, outcomes.parameters[0].tolist(), strict=False))
    copula = None if status == "failed" else family(*parameters.values())
    tau = float(data.samples.tau[0])
    # Whatever the status: an objective that jumps has its least value a hair inside the bound.
    if copula and family.space.lacks_sign_of(tau):
        message = rotation_hint(tau)
    elif status == "at_bound":
        message = bound_hint(family, parameters, tau)
    own_se = outcomes.se[0]
    return Fit(family.name, copula, parameters, status, message, data, method, family, own_se)


def rotation_hint(tau: float) -> str:
    sign, turn = ("negative", "90 or 270") if tau < 0 else ("positive", "0 or 180")
    return (
        f"the data have {sign} dependence (tau = {tau:.3f}), which this copula lacks."
        f" Rotate it: try rotation {turn}."
    )


def bound_hint(family: Family, parameters: dict[str, float], tau: float) -> str:
    """Why an estimate ended at a bound."""
    theta = parameters["theta"]
    if isinstance(family, FreeFamily):
        name = family.second.name
        low, high = family.holding(parameters[name]).bounds
        if low + 1e-9 < theta < high - 1e-9:
            return f"{name} is at the end of its search range, {parameters[name]:g}."
    if abs(tau) > 0.95:
        return f"theta is at the end of its search range: tau = {tau:.3f} is almost perfect."
    return f"theta is at the end of its search range, {theta:g}."
