"""Maximise the sum of log c_theta(U_i). On ranks this is maximum pseudo-likelihood.

Where ties are heavy, c_theta is averaged over the interval that each tie takes up.
"""

from numpy.typing import ArrayLike

from copulab import Family, Samples, estimator
from copulab.batch import maximum_likelihood
from copulab.estimation.ties import LIKELIHOOD_RULE


@estimator("ml", label="ML", batch=True, ties=LIKELIHOOD_RULE)
def ml(samples: Samples, family: Family) -> ArrayLike:
    return maximum_likelihood(samples, family)
