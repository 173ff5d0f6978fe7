"""Fitting one family to two columns."""

from dataclasses import replace

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.exact import table_near
from copulab.analysis.fitting.full import at_joint_margins
from copulab.analysis.fitting.result import Fit
from copulab.errors import Skip, notify
from copulab.estimation.family import Family, FreeFamily
from copulab.estimation.method import Method
from copulab.estimation.null_tables.nodes import why_no_table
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
    if copula and method.is_full_likelihood:
        data = at_joint_margins(data, family)
    own = outcomes.se[0], outcomes.interval[0]
    return Fit(family.name, copula, parameters, status, message, data, method, family, *own)


def with_exact_interval(fit: Fit, family: Family) -> Fit:
    if reason := why_no_table(family, fit.margins):
        notify(f"{family.name} keeps its usual intervals, and not exact ones: {reason}.")
        return fit
    return replace(fit, _exact=True)


def calibrated(fit: Fit, family: Family, method: Method) -> Fit:
    """Its standard error and exact interval come from the same table. Raises Skip without one."""
    if reason := why_no_table(family, fit.margins):
        raise Skip(f"it cannot be calibrated, because {reason}")
    if fit.copula is None:
        return fit
    table, raw = table_near(fit.data, family, method, fit.theta), np.array([fit.theta])
    [theta], [at_bound] = table.calibrated(raw)
    message = ""
    if family.space.lacks_sign_of(tau := float(fit.data.samples.tau[0])):
        message = rotation_hint(tau)
    elif at_bound:
        message = (
            f"no theta has a mean estimate of {fit.theta:.4g}, so the calibrated one is at the end"
            f" of what {method.name} can tell apart, {theta:.4g}."
        )
    se = np.nan if at_bound else table.calibrated_se(theta)
    return replace(
        fit,
        copula=family(theta),
        parameters={"theta": float(theta)},
        status="at_bound" if at_bound else "ok",
        message=message,
        _own_se=np.array([se]),
        _own_interval=np.ravel(table.intervals(raw)),
        _exact=True,
        _calibrated=True,
    )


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
