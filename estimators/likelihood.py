"""Maximise the sum of log c_theta(U_i). On ranks this is maximum pseudo-likelihood.

Where ties are heavy, c_theta is averaged over the interval that each tie takes up.
"""

from numpy.typing import ArrayLike

from copulab import Family, Samples, estimator
from copulab.batch import full_likelihood, maximum_likelihood
from copulab.estimation.ties import LIKELIHOOD_RULE


@estimator("ml", label="ML", batch=True, multivariate=True, ties=LIKELIHOOD_RULE)
def ml(samples: Samples, family: Family) -> ArrayLike:
    return maximum_likelihood(samples, family)


@estimator("full_ml", label="Full ML", batch=True, multivariate=True, ties=LIKELIHOOD_RULE)
def full_ml(samples: Samples, family: Family) -> ArrayLike:
    """Maximise the sum of log c_theta(F_1(X_i1), ...) + log f_1(X_i1) + ..., margins included."""
    return full_likelihood(samples, family)
