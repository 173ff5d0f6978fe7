"""`copulab.fit`: one family, or all of them ranked."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.exact import check_tabulable
from copulab.analysis.fitting.full import estimate_jointly
from copulab.analysis.fitting.keywords import AUTO, NORMAL, OFF, ours
from copulab.analysis.fitting.multivariate import FailedFit, estimate_multivariate
from copulab.analysis.fitting.pairs import calibrated, fit_pair, with_exact_interval
from copulab.analysis.fitting.result import Fit
from copulab.analysis.fitting.serial import check_serial, notice_dependent_rows
from copulab.analysis.fitting.treatment import settled_aloud
from copulab.copulas.families.frank import Frank
from copulab.copulas.families.gaussian import Gaussian
from copulab.copulas.families.independence import Independence
from copulab.copulas.families.plackett import Plackett
from copulab.copulas.families.student import StudentT
from copulab.copulas.rotated import MIRRORED, checked_rotation
from copulab.errors import DataWarning, InputError, Skip, one_of
from copulab.estimation.family import MAX_TAU, Family, FreeFamily, family_of
from copulab.estimation.margins import PLAIN_MARGINS, checked_margins
from copulab.estimation.method import Method
from copulab.estimation.plugins.catalogue import Catalogue
from copulab.estimation.plugins.declarations import Estimator
from copulab.numerics.arrays import Seed

# Their rotations are members of the same family.
SYMMETRIC = (Gaussian, StudentT, Frank, Plackett)
INTERVALS = ("normal", "exact")
MULTIVARIATE = ("gaussian", "t", "gumbel", "clayton", "frank", "joe", "independence")


@overload
def fit(
    x: ArrayLike,
    family: str,
    method: str | Estimator = ...,
    margins: str | Sequence[str] = ...,
    **options: Any,
) -> Fit: ...
@overload
def fit(
    x: ArrayLike,
    family: Iterable[str] | None = ...,
    method: str | Estimator = ...,
    margins: str | Sequence[str] = ...,
    **options: Any,
) -> list[Fit]: ...
def fit(
    x: ArrayLike,
    family: str | Iterable[str] | None = None,
    method: str | Estimator = "ml",
    margins: str | Sequence[str] = "ranks",
    *,
    df: float | None = None,
    delta: float | None = None,
    rotation: int | None = None,
    max_tau: float = MAX_TAU,
    rng: Seed = 0,
    ties: str = AUTO,
    serial: bool = OFF,
    intervals: str = NORMAL,
    calibrate: bool = OFF,
    **options: Any,
) -> Fit | list[Fit]:
    """Fit a copula to the rows of `x`.

    One family's name gives a `Fit`. Several names, or none for the default ones, give a list with
    the least AIC first, in which each family appears in every rotation unless `rotation` names one.
    `df` and `delta` hold those parameters; further keywords are the method's options. `rng` seeds
    the resamples behind standard errors, and any estimator that draws random numbers.

    `margins` is "ranks", "known", or distributions of `scipy.stats` to fit: one name, or one for
    each column. The method `full_ml` fits them together with the copula, and any other first.

    `ties` takes tied values at their "average" rank or as "intervals", and "auto" decides. With
    `serial`, standard errors allow for rows that depend on the rows before them.
    `intervals="exact"` finds the interval for theta by simulation, and `calibrate` removes the
    method's small-sample bias in the same way.
    """
    catalogue = Catalogue.shipped()
    estimator = find_estimator(catalogue, method)
    serial = _switch(estimator, options, "serial", serial)
    calibrate = _switch(estimator, options, "calibrate", calibrate)
    intervals = ours(estimator, options, "intervals", intervals, NORMAL)
    exact = intervals is not True and one_of(INTERVALS, intervals, "kind of intervals") == "exact"
    chosen = find_method(catalogue, estimator, options, ties)
    single = not isinstance(family, Iterable | None) or isinstance(family, str)
    kinds = find_families(catalogue, [family] if single else family)
    held = {name: value for name, value in (("df", df), ("delta", delta)) if value is not None}
    margins, seed = checked_margins(margins), int(np.random.default_rng(rng).integers(2**63))
    data = Data.of(x, "known" if margins == "known" else "ranks", seed)
    if margins not in PLAIN_MARGINS:
        data = data.on_margins(margins)
    elif chosen.is_full_likelihood:
        raise InputError("full_ml fits the margins too, so name their distributions, as in norm")
    if serial:
        check_serial(data)
    else:
        cure = "Standard errors and tests assume independent rows; --serial corrects the errors."
        notice_dependent_rows(data, cure)
    data, chosen = settled_aloud(replace(data, serial=serial), chosen)
    if calibrate or exact:
        check_tabulable(data, "calibration" if calibrate else "an exact interval")
    for fault in catalogue.faults if family is None else ():
        warnings.warn(f"a plugin is broken, and was left out: {fault}", DataWarning, stacklevel=2)
    if data.dim > 2 and family is None:
        kinds = [kind for kind in kinds if kind.name in MULTIVARIATE]
    if rotation is None and (single or data.dim > 2):
        rotation = 0
    fits, skipped = [], {}
    for candidate in candidates(kinds, held, rotation, max_tau):
        try:
            found = fit_family(data, candidate, chosen)
            if candidate and calibrate:
                found = calibrated(found, candidate, chosen)
            elif candidate and exact:
                found = with_exact_interval(found, candidate)
            fits.append(found)
        except Skip as reason:
            name = candidate.name if candidate else "independence"
            skipped[name] = f"{chosen.name} does not fit the {name} family here: {reason}"
    if not fits:
        raise InputError("; ".join(skipped.values()))
    for message in skipped.values():
        warnings.warn(message, DataWarning, stacklevel=2)
    return fits[0] if single else sorted(fits, key=_rank)


def _switch(estimator: Estimator, options: dict[str, Any], name: str, given: Any) -> bool:
    if (value := ours(estimator, options, name, given, OFF)) not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _rank(each: Fit) -> tuple[bool, float]:
    return bool(np.isnan(each.aic)), round(float(np.nan_to_num(each.aic)), 8)


def find_estimator(catalogue: Catalogue, method: str | Estimator) -> Estimator:
    return method if isinstance(method, Estimator) else catalogue.estimator(method)


def find_method(
    catalogue: Catalogue, method: str | Estimator, options: dict[str, Any], ties: str = AUTO
) -> Method:
    estimator, options = find_estimator(catalogue, method), dict(options)
    ties = ours(estimator, options, "ties", ties, AUTO)
    return Method(estimator, estimator.resolve_options(options), ties)


def find_families(catalogue: Catalogue, names: Any) -> list[Any]:
    """None stands for the default ones."""
    if names is None:
        return catalogue.default_families()
    if not (kinds := list(dict.fromkeys(map(catalogue.family, names)))):
        raise InputError("name at least one family")
    return kinds


def candidates(
    kinds: list[Any], held: dict[str, float], rotation: int | None, max_tau: float = MAX_TAU
) -> Iterator[Family | None]:
    """The families to try. None stands for independence, which has nothing to estimate."""
    seconds = {kind: kind.second.name for kind in kinds if getattr(kind, "second", None)}
    for name in held.keys() - seconds.values():
        raise InputError(f"{name} is no parameter of {' or '.join(kind.name for kind in kinds)}")
    for kind in kinds:
        if kind is Independence:
            yield None
        elif kind in SYMMETRIC and not (rotation and len(kinds) == 1):
            yield family_of(kind, held.get(seconds.get(kind, "")), 0, max_tau)
        else:
            for turn in MIRRORED if rotation is None else [checked_rotation(rotation)]:
                yield family_of(kind, held.get(seconds.get(kind, "")), turn, max_tau)


def fit_family(data: Data, family: Family | None, method: Method) -> Fit:
    """Raises Skip if the method or the number of columns does not suit the family.

    The method's treatment of ties must be `settled`.
    """
    if data.fault:
        unknown = dict.fromkeys(family.parameters if family else (), np.nan)
        name = family.name if family else Independence.name
        return Fit(name, None, unknown, "failed", data.fault, data, method, family)
    if family is None and method.declines:  # or it would win for want of rivals
        return Fit(Independence.name, None, {}, "failed", method.refusal, data, method, None)
    if family is None:
        return Fit(Independence.name, Independence(data.dim), {}, "ok", "", data, method, None)
    if data.dim == 2:
        return fit_pair(data, family, method)
    try:
        if method.is_full_likelihood:
            data, copula, message = estimate_jointly(data, family, method)
        else:
            copula, message = estimate_multivariate(data, family, method)
    except FailedFit as error:
        unknown = dict.fromkeys(family.parameters, np.nan)
        return Fit(family.name, None, unknown, "failed", str(error), data, method, family)
    parameters = {name: getattr(copula, name) for name in family.parameters}
    reached = _bounds_reached(parameters, family)
    status, message = "at_bound" if reached else "ok", f"{reached} {message}".strip()
    return Fit(family.name, copula, parameters, status, message, data, method, family)


def _bounds_reached(parameters: dict[str, Any], family: Family) -> str:
    theta, (low, high) = parameters["theta"], family.bounds
    if np.ndim(theta):
        largest = np.abs(theta[np.triu_indices(len(theta), 1)]).max()
        if largest >= high - 1e-9 or np.linalg.eigvalsh(theta)[0] < 1e-5:
            return "some columns depend on each other almost perfectly."
    elif not max(low, 0) + 1e-9 < theta < high - 1e-9:
        return f"theta is at the end of its search range, {theta:g}."
    if isinstance(family, FreeFamily) and parameters["df"] in family.second.search_range:
        return f"df is at the end of its search range, {parameters['df']:g}."
    return ""
