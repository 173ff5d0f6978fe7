"""Full maximum likelihood on a user's data, which moves the margins too."""

from functools import partial
from typing import Any

import numpy as np

from copulab.analysis.fitting.data import Data
from copulab.analysis.fitting.multivariate import (
    FailedFit,
    estimate_multivariate,
    flattened,
    with_parameters,
)
from copulab.copulas.families.elliptical import Elliptical
from copulab.errors import Skip
from copulab.estimation.family import Family, for_columns
from copulab.estimation.method import Method
from copulab.estimation.objectives.full_likelihood import joint_maxima
from copulab.estimation.objectives.joint_likelihood import JointLikelihood
from copulab.estimation.plugins.catalogue import Catalogue

# Each step of the search evaluates the density twice for every correlation.
_MOST_COLUMNS = 15


def at_joint_margins(data: Data, family: Family) -> Data:
    """After a fit with one theta, whose search is remembered."""
    return data.at(joint_maxima(data.block, for_columns(family, data.dim))[0].fit)


def estimate_jointly(data: Data, family: Family, method: Method) -> tuple[Data, Any, str]:
    """Beyond two columns: the data at the fitted margins, the copula, and what to tell the user."""
    if not isinstance(family.space.model, Elliptical) or not data.margin_fit:
        copula, note = estimate_multivariate(data, family, method)
        return at_joint_margins(data, family), copula, note
    if data.dim > _MOST_COLUMNS:
        raise Skip(f"it takes at most {_MOST_COLUMNS} columns. Use ml, with the same margins.")
    start, _ = estimate_multivariate(data, family, Method(Catalogue.shipped().estimator("ml")))
    member, estimate = partial(with_parameters, start, family), flattened(start, family)
    pairs = data.dim * (data.dim - 1) // 2
    bounds = np.array([*[family.bounds] * pairs, *filter(None, [family.second_bounds])]).T
    joint = JointLikelihood(data.block.x[:, 0], data.margin_fit, member, estimate, bounds)
    try:
        joint = joint.maximised()
    except ValueError as error:
        raise FailedFit(str(error)) from None
    return data.at(joint.fit), member(joint.estimate), ""
